import dataclasses

import pytest

from explorer.analysis.spelling import GROUPS, OPTIONS, for_app, for_command_line
from kernels.options import keywords


@pytest.mark.parametrize(
    ("message", "command_line", "app"),
    [
        ("Set `time_unit`.", "Set --time-unit.", "Set “Time unit”."),
        ("`variables` and `levels`", "--var and --level", "“Variable” and “Level”"),
        ('Try `transform="log"`.', "Try --transform log.", "Try “Transform: Logarithm”."),
        ("`remove_site_means=False`", "--keep-site-means", "“Remove site means” off"),
        (
            keywords({"bbox": (-1.5, 2.0, 3, 4), "levels": (850.0, 700.0)}),
            "--bbox=-1.5,2,3,4 --level 850 --level 700",
            "“Box: -1.5,2,3,4”, “Level: 850, 700”",
        ),
        ("`variables='a; b'`", "--var 'a; b'", "“Variable: a; b”"),
    ],
)
def test_each_front_end_spells_an_option_its_own_way(message, command_line, app):
    assert (for_command_line(message), for_app(message)) == (command_line, app)


@pytest.mark.parametrize("text", ["`info`", "`x=1`", "`steps=exit()`", "`)(`", "`**a`", "a ` b"])
def test_other_text_in_backticks_stays(text):
    assert for_command_line(text) == for_app(text) == text


def test_every_field_is_declared_and_no_two_share_a_spelling():
    names = [field.name for group in GROUPS for field in dataclasses.fields(group)]
    assert sorted(names) == sorted([*OPTIONS, "reading"])
    assert len({named.flags for named in OPTIONS.values()}) == len(OPTIONS)
    assert len({named.label for named in OPTIONS.values()}) == len(OPTIONS)
