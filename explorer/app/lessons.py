"""Lessons, read from TOML files. docs/lessons.md describes the format."""

from __future__ import annotations

import dataclasses
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from explorer.app.shell.scene import LESSON_NAME, OPTIONS, Scene
from explorer.app.sliders.controls import check_names
from explorer.app.sliders.state import CONTROLS, Sliders
from kernels.errors import InputError

FORMAT_VERSION = 1
_MOMENT_KEYS = {"sliders": dict, "show": dict, "pin": dict, "fit": dict}
_STEP_KEYS = _MOMENT_KEYS | {
    "title": str,
    "text": str,
    "question": str,
    "choices": list,
    "answer": int,
    "reveal": str,
    "controls": list,
    "then": dict,
    "claims": list,
}
_LESSON_KEYS = {"format_version": int, "title": str, "summary": str, "sliders": dict, "step": list}
_FIT_KEYS = {
    "data": str,
    "model": str,
    "form": str,
    "decay": bool,
    "nugget": bool,
    "selection": dict,
    "coarsen": object,
    "run": str,
    "local_fits": bool,
}
_KINDS = {
    str: "text",
    int: "a whole number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


@dataclass(frozen=True)
class LessonFit:
    """A fit that a step asks for: of the simulated field, or of a bundled sample.

    `run` may stop short of the "fit": at the "motion" map, or at showing the "data".
    `local_fits` draws the motion map's velocities as a second cloud beside the wind's.
    """

    data: str = "simulated"
    model: str = "M3"
    form: str = "closed"
    decay: bool = False
    nugget: bool = True
    selection: dict[str, Any] = dataclasses.field(default_factory=dict)
    coarsen: int | str = 1
    run: str = "fit"
    local_fits: bool = False


@dataclass(frozen=True)
class Moment:
    """What the page shows, and the fit that it starts, on one side of the student's answer."""

    scene: Scene
    fit: LessonFit | None


@dataclass(frozen=True)
class Step:
    title: str
    text: str
    question: str
    choices: tuple[str, ...]
    answer: int
    reveal: str
    controls: tuple[str, ...]
    before: Moment
    after: Moment
    claims: tuple[dict[str, Any], ...]  # the page ignores these; the tests check them

    def moment(self, choice: int) -> Moment:
        return self.after if choice else self.before

    def fit_so_far(self, choice: int) -> LessonFit | None:
        return self.moment(choice).fit or self.before.fit


@dataclass(frozen=True)
class Lesson:
    title: str
    summary: str
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Library:
    lessons: dict[str, Lesson]
    problems: tuple[str, ...]

    def step(self, scene: Scene) -> Step:
        if scene.lesson not in self.lessons:
            raise InputError(f"This server has no lesson called {scene.lesson!r}.")
        steps = self.lessons[scene.lesson].steps
        if scene.step > len(steps):
            raise InputError(f"That lesson has only {len(steps)} steps.")
        return steps[scene.step - 1]

    def page(self, scene: Scene) -> dict[str, Any]:
        """What the side panel shows: the scene's step if there is one, or else the list."""
        problems = list(self.problems)
        if scene.lesson:
            try:
                return {"step": self._step_page(scene)}
            except InputError as error:
                problems.append(str(error))
        listed = [
            {"name": name, "title": lesson.title, "summary": lesson.summary}
            for name, lesson in self.lessons.items()
        ]
        return {"lessons": listed, "problems": problems}

    def _step_page(self, scene: Scene) -> dict[str, Any]:
        step, lesson = self.step(scene), self.lessons[scene.lesson]
        names, fit = [*self.lessons, ""], step.fit_so_far(scene.choice)
        told = ["title", "text", "question", "choices", "controls"]
        if scene.choice:
            told += ["answer", "reveal"]
        return {name: getattr(step, name) for name in told} | {
            "name": scene.lesson,
            "lesson": lesson.title,
            "number": scene.step,
            "count": len(lesson.steps),
            "choice": scene.choice,
            "following": names[names.index(scene.lesson) + 1],
            "has_fit": fit is not None and fit.run != "data",
        }


def library() -> Library:
    """The bundled lessons, then those in `lessons` under the data folder."""
    from explorer.sources.bundled import data_folder

    paths = sorted((data_folder() / "lessons").glob("*.toml"))
    if own := os.environ.get("LAGRANGIAN_DATA_DIR"):
        inside = Path(own).resolve()
        found = sorted((inside / "lessons").glob("*.toml"))
        paths += [path for path in found if path.resolve().is_relative_to(inside)]
    lessons, problems = {}, []
    for path in paths:
        try:
            if not LESSON_NAME.fullmatch(path.stem):
                raise InputError("Name the file with letters, digits, - and _ only.")
            lessons[path.stem] = parse_lesson(path.read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError):
            problems.append(f"{path.name} could not be read. Save it as UTF-8 text.")
        except InputError as error:
            problems.append(f"{path.name} is left out. {error}")
    return Library(lessons, tuple(problems))


@lru_cache(maxsize=128)
def parse_lesson(text: str) -> Lesson:
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"It is not valid TOML: {error}.") from None
    if table.get("format_version") != FORMAT_VERSION:
        raise InputError(f"This release reads lessons with format_version = {FORMAT_VERSION}.")
    _check(table, _LESSON_KEYS, required=("title", "step"))
    steps = []
    for number, step in enumerate(table["step"], 1):
        try:
            steps.append(_step(step, table.get("sliders", {})))
        except InputError as error:
            raise InputError(f"Step {number}: {error}") from None
    return Lesson(table["title"], table.get("summary", ""), tuple(steps))


def _check(table: Any, kinds: Mapping[str, type], required: tuple[str, ...] = ()) -> None:
    if not isinstance(table, dict):
        raise InputError("Write each step as a [[step]] table.")
    check_names(table, kinds, "key")
    for key, value in table.items():
        if not isinstance(value, kinds[key]):
            raise InputError(f"{key} must be {_KINDS[kinds[key]]}.")
    for key in required:
        if not table.get(key):
            raise InputError(f"{key} is missing or empty. Add it.")


def _step(table: Any, shared_sliders: dict[str, Any]) -> Step:
    words = ("title", "text", "question", "reveal")
    _check(table, _STEP_KEYS, required=(*words, "choices", "answer"))
    choices, controls = (tuple(map(str, table.get(key, ()))) for key in ("choices", "controls"))
    if not (2 <= len(choices) <= 8 and 1 <= table["answer"] <= len(choices)):
        raise InputError("Give 2 to 8 choices, and as answer the right one's number, from 1.")
    check_names(controls, CONTROLS, "slider")
    then = table.get("then", {})
    _check(then, _MOMENT_KEYS)
    before = table | {"sliders": shared_sliders | table.get("sliders", {})}
    after = {key: before.get(key, {}) | then.get(key, {}) for key in ("sliders", "show")}
    # The pin is given as departures from the sliders that it is compared with.
    after |= {"pin": then.get("pin", before.get("pin")), "fit": then.get("fit")}
    return Step(
        **{key: table[key] for key in words},
        choices=choices,
        answer=table["answer"],
        controls=controls,
        before=_moment(before),
        after=_moment(after),
        claims=tuple(table.get("claims", ())),
    )


def _moment(table: dict[str, Any]) -> Moment:
    sliders, show, pin, fit = (table.get(key) for key in _MOMENT_KEYS)
    check_names(show or {}, OPTIONS.keys() - {"step", "choice"}, "view option")
    scene = Scene(
        sliders=Sliders.strict(sliders or {}),
        pinned=None if pin is None else Sliders.strict((sliders or {}) | pin),
        **(show or {}),
    )
    if fit is None:
        return Moment(scene, None)
    return Moment(scene.changed(view="fit"), _lesson_fit(fit))


def _lesson_fit(table: dict[str, Any]) -> LessonFit:
    from explorer.sources.bundled import samples
    from explorer.sources.selecting.selection import Selection

    _check(table, _FIT_KEYS)
    order = LessonFit(**table)
    check_names([order.data], ["simulated", *samples()], "data set")
    CONTROLS["model"].check("model", order.model)
    CONTROLS["form"].check("form", order.form)
    Selection.from_dict(order.selection)
    check_names([order.run], ["fit", "motion", "data"], "run")
    if order.coarsen != "auto" and not (type(order.coarsen) is int and order.coarsen >= 1):
        raise InputError('coarsen must be a whole number from 1, or "auto".')
    return order
