"""The verdict and what to try next, beside the map of motion and the ellipse over the wind."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import panel as pn

from explorer.analysis.spelling import for_app
from explorer.app.fitting.base_view import FIGURE_HEIGHT
from explorer.app.fitting.choosing.data_bar import companion_buttons
from explorer.app.fitting.figures.level_skill import LevelSkillChart
from explorer.app.fitting.figures.motion_map import MotionMap
from explorer.app.fitting.figures.wind_figure import WindFigure
from explorer.app.fitting.history import names
from explorer.app.fitting.widgets import markup, result_text
from explorer.app.fitting.widgets.controls import Control, Controls
from explorer.app.fitting.widgets.form import flexible, wrapping
from explorer.app.fitting.widgets.progress import progress_card
from explorer.plots.laws import DrawnLaw, law_of, laws_of, sliders_law, truth_law
from kernels.options import keywords

if TYPE_CHECKING:
    from explorer.app.fitting.choosing.shown_data import ShownData
    from explorer.app.fitting.history import Activity, Fitted
    from explorer.app.fitting.session import FitStore
    from explorer.app.shell.view import Download

_INTRODUCTION = markup.joined(
    [
        markup.tag("h2", "Does the pattern move with the wind?"),
        markup.tag(
            "p",
            "The grey cloud is the wind that blew at every site and step. An ellipse holds 95% of "
            "a model's velocities; the orange one follows the sliders.",
        ),
        markup.tag(
            "p",
            "Press Fit to estimate the motion from the field alone. The fit never sees the wind, "
            "so the wind can test it.",
        ),
    ]
)


class ResultPane:
    def __init__(self, fits: FitStore) -> None:
        self._fits, store = fits, fits.store
        self._sliders_when_fitted = store.sliders
        self._lesson_moment = ("", 1, 0)
        self._described: Fitted | None = None
        self.figure = WindFigure(store, height=FIGURE_HEIGHT)
        self._motion_map = MotionMap(store, height=FIGURE_HEIGHT)
        self._level_skill = LevelSkillChart(store)
        self._progress, self._failure = markup.pane("progress"), markup.pane("fit-failure")
        self._headline = markup.pane("fit-headline", _INTRODUCTION)
        self._velocities = markup.pane("fit-velocities")
        self._motion_words = markup.pane("motion-summary")
        self._parameters, self._details = markup.pane("fit-parameters"), markup.pane("fit-details")
        stretch = {"sizing_mode": "stretch_width"}
        self._remedies = Controls(store, "column", css_classes=["remedies"], **stretch)
        self._actions = Controls(store, **stretch)
        self._list = Controls(store, "list", css_classes=["fit-list"], **stretch)
        words = [self._progress, self._failure, self._headline, self._remedies, self._list]
        words += [self._velocities, self._parameters, self._actions]
        card = pn.Column(*words, styles=flexible(320) | {"gap": "6px"})
        self._motion_box = pn.Column(
            self._motion_map, self._motion_words, self._level_skill, styles=flexible(300, 10)
        )
        figure_box = pn.Column(self.figure, self._details, styles=flexible(300, 10))
        figures = wrapping(self._motion_box, figure_box, gap=14, styles=flexible(420, 100))
        self.layout = wrapping(card, figures, gap=18)

    def downloads(self) -> list[Download]:
        motion = self._motion_map.downloads() if self._motion_box.visible else []
        return [*self.figure.downloads(), *motion]

    def refresh(self) -> None:
        fits = self._fits
        shown, activity = fits.shown, self._activity
        # While these data are fitted afresh, the verdict on the fit before is put away.
        fitted = None if activity and activity.kind == "fit" else fits.fitted
        self._progress.object = progress_card(activity)
        kept = "The previous result is kept." if fitted else ""
        self._failure.object = markup.failure(fits.failure, kept)
        if fitted is not self._described:
            self._described = fitted
            self._headline.object = result_text.headline(fitted) if fitted else _INTRODUCTION
            self._velocities.object = result_text.velocities(fitted) if fitted else ""
            self._parameters.object = result_text.parameters(fitted) if fitted else ""
            self._details.object = result_text.details(fitted) if fitted else ""
        for pane in (self._progress, self._failure, self._velocities, self._parameters):
            pane.visible = bool(pane.object)
        self._headline.visible = bool(fitted or not (activity or self._in_a_lesson_on_data))
        self._remedies.show(self._next_steps(fitted) if fitted else ())
        self._list.show(self._listed())
        self._actions.show(self._further(fitted))
        self._level_skill.show(fitted.result if fitted else None)

        motion = fits.motion
        dataset = motion.dataset if motion else None
        self._motion_box.visible = motion is not None
        self._motion_map.show(dataset)
        self._motion_words.object = result_text.motion_summary(motion) if motion else ""
        self.layout[1].visible = shown is not None
        if shown:
            self.figure.draw(shown, self._laws(shown), dataset)

    @property
    def _activity(self) -> Activity | None:
        """The job under way, unless it is of other data."""
        activity = self._fits.activity
        return activity if activity and activity.shown_data in (None, self._fits.shown) else None

    @property
    def _in_a_lesson_on_data(self) -> bool:
        return bool(self._fits.store.scene.lesson) and self._fits.choice.kind != "simulated"

    def _next_steps(self, fitted: Fitted) -> list[Control]:
        fits, wind, choice = self._fits, fitted.result.wind, fitted.choice
        if wind is None:
            return companion_buttons(fits, partial(fits.start, "fit")) if choice else []
        controls = []
        for cause in wind.causes:
            controls.append(Control("note", for_app(cause.sentence)))
            if cause.button and choice:
                remedied = replace(choice, request=cause.applied_to(choice.request))
                act, told = partial(fits.start, "fit", remedied), for_app(keywords(cause.options))
                controls.append(Control("button", cause.button, act, help=told, look="offer"))
        return controls

    def _further(self, fitted: Fitted | None) -> list[Control | None]:
        fits = self._fits
        unmapped = fits.shown and fits.shown.mappable and not (fits.motion or fits.activity)
        return [
            Control("button", "Map the motion", partial(fits.start, "motion"))
            if unmapped
            else None,
            Control("button", "Load into the sliders", self._load_into_sliders) if fitted else None,
        ]

    def _load_into_sliders(self) -> None:
        store, result = self._fits.store, self._fits.fitted.result
        store.load_model(result.model, physical=result.data.physical)
        store.sliders_wanted = True

    def _listed(self) -> list[Control]:
        fits = self._fits
        if not fits.history or fits.history == (fits.fitted,) or fits.store.scene.lesson:
            return []
        controls = [Control("heading", "Fits of this session", hint="Tick any to draw them too.")]
        for fit, name in reversed(list(zip(fits.history, names(fits.history), strict=True))):
            current, drawable = fit is fits.fitted, self._can_join(fit)
            controls += [
                Control(
                    "tick",
                    f"Draw fit {fit.number}",
                    partial(fits.draw_too, fit),
                    drawable and (current or fit in fits.also_drawn),
                    disabled=current or not drawable,
                ),
                Control(
                    "button",
                    name,
                    partial(fits.adopt, fit),
                    current,
                    help=fit.result.wind.headline if fit.result.wind else "",
                    look="quiet",
                    key=f"fit {fit.number}",
                ),
            ]
        return controls

    def _can_join(self, fit: Fitted) -> bool:
        """Velocities in m/s and in a field's own units do not share axes."""
        shown = self._fits.shown
        return bool(shown and fit.result.velocity and fit.shown_data.physical == shown.physical)

    def _laws(self, shown: ShownData) -> list[DrawnLaw]:
        fits, activity, sliders = self._fits, self._activity, self._fits.store.sliders
        step = activity.step if activity and activity.kind == "fit" else None
        current = None if step else fits.fitted
        drawn = [
            fit
            for fit in fits.history
            if fit is current or (fit in fits.also_drawn and self._can_join(fit))
        ]
        laws = [truth_law(shown.truth) if shown.truth else None]
        if current and drawn == [current]:
            model = current.result.model
            label = model.label + ("" if current.result.has_pattern else ": no pattern")
            laws.append(law_of(label, model, shown.physical, model.name))
        else:
            models = (fit.result.model for fit in drawn)
            laws += laws_of(dict(zip(names(drawn, True), models, strict=True)), shown.physical)
        if step and activity and activity.choice:
            # The search passes through simpler models; the colour is that of the one to come.
            final = activity.choice.request.settings.for_variables(len(shown.labels)).model
            laws.append(law_of("Fit so far", step.model, shown.physical, final))
        # A fit, or a lesson's sample, has the figure to itself until a slider moves.
        scene, before = fits.store.scene, self._lesson_moment
        self._lesson_moment = (scene.lesson, scene.step, scene.choice)
        alone = not (step or current or self._in_a_lesson_on_data)
        if alone or (activity and not step) or before != self._lesson_moment:
            self._sliders_when_fitted = sliders
        own = sliders.to_physical_model() if shown.physical else sliders.to_model()
        if (alone or sliders != self._sliders_when_fitted) and own != shown.truth:
            laws.append(sliders_law(own, shown.physical))
        return [law for law in laws if law]
