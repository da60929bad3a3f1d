import subprocess
import sys

from explorer.app.shell.page import open_page
from explorer.app.shell.scene import OPENING
from explorer.app.shell.toolbar import differences
from explorer.app.shell.view import View
from explorer.app.sliders.state import Sliders


def test_the_page_is_made_before_any_heavy_library_is_imported():
    heavy = "{'numba', 'xarray', 'datashader', 'holoviews', 'matplotlib'}"
    lines = "import sys; from explorer.app.shell.page import open_page; frame = open_page({}); "
    lines += f"print(frame.waiting_for, {heavy} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", lines], capture_output=True, text=True).stdout
    assert "compiles" in output
    assert output.endswith("set()\n")


def test_a_damaged_link_is_not_partly_applied():
    frame = open_page({"s": [b"u1:0.3,rho:7,v:1"]})
    assert frame.sidebar.address == OPENING.to_link()
    assert "damaged" in frame.notices[0][2]


def test_a_bad_message_is_answered_with_a_notice_and_changes_nothing():
    frame = open_page({})
    frame.sidebar._handle_msg({"sliders": {"u1": 0.3, "grid": 10**6}, "serial": 4})
    assert (frame.sidebar.address, frame.sidebar.answered) == (OPENING.to_link(), 4)
    assert "grid must be" in frame.notices[0][2]


def test_the_data_choice_stays_in_the_address_through_a_preset():
    frame = open_page({"s": [b"data.sample:jet,v:2"]})
    frame.sidebar.receive_preset("1b")
    assert frame.sidebar.address == "dependence:0.0,data.sample:jet,v:2"


def test_the_list_of_lessons_stays_in_sight_on_a_tab_that_folds_the_side_panel():
    assert not open_page({"s": [b"view:fit,v:2"]}).has_sidebar
    frame = open_page({"s": [b"view:fit,lesson:4-wrong-model,v:2"]})
    frame._store.views["fit"] = View(frame._store)
    frame._store.views["fit"].__panel__ = lambda: "A stand-in, which reads no data."
    frame.sidebar.receive_lesson({"name": ""})
    assert frame.has_sidebar
    assert "lessons" in frame.sidebar.lesson


def test_the_pin_says_what_has_changed():
    now = Sliders(rho=0.2, sd_u2=0.05, decay=0.5)
    assert differences(Sliders(), now) == (
        "Since the pin: Correlation of Z₁ and Z₂ from 0.5 to 0.2; "
        "Wind of Z₂ (spread east) from 0.126 to 0.05; and 1 more."
    )
