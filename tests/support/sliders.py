"""Any position of the sliders, with the ends of each as likely as the middle."""

from hypothesis import strategies as st

from explorer.app.sliders.state import CONTROLS, Sliders


def positions(control):
    if control.options:
        return st.sampled_from(list(control.options))
    if isinstance(control.default, bool):
        return st.booleans()
    between = st.integers if isinstance(control.default, int) else st.floats
    ends = st.sampled_from([control.low, control.high, control.default])
    return ends | between(control.low, control.high)


def any_sliders(**held):
    moved = {name: positions(control) for name, control in CONTROLS.items()}
    return st.fixed_dictionaries(moved).map(lambda values: Sliders().changed(**values | held))
