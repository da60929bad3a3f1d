import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer.app.shell.scene import OPTIONS, Scene, data_in
from explorer.app.sliders.presets import PRESETS
from explorer.app.sliders.state import Sliders
from kernels.errors import InputError
from support.sliders import any_sliders, positions

# Links live on in slides and notes. Never edit this one, nor the defaults below.
VERSION_1 = (
    "view:lags,pair:11,t1:-1.25,form:gaussian,rho:-0.3,sd_u2:0.05,vertical:true,seed:7,"
    "pin.model:M2,pin.u1:0.25,lesson:2-random-velocity,v:1"
)
VERSION_1_DEFAULTS = """
view:fields layout:times time:0 panel:sliders pair:12 t1:2 t2:0 elapsed:2 step:1 choice:0
model:M3 form:closed rho:0.5 dependence:0.9 mix1:15 mix2:75 u1:0.1 v1:0.1 u2:-0.1 v2:0.1
sd_u1:0.07273238618387273 sd_v1:0.07273238618387273 sd_w1:0.07273238618387273 tilt1:0
sd_u2:0.12597618822618822 sd_v2:0.12597618822618822 sd_w2:0.12597618822618822 tilt2:0
range1:0.23 range2:0.23 smoothness1:0.5 smoothness2:1.5 variance1:1 variance2:1 decay:0 origin:0
alpha:2 xi:0.8 b:0.8 vertical:false height:0.2 w1:-0.05 w2:0.05 dependence_w:0.9
split:0 cross_uv:0 cross_vu:0 seed:2 grid:50 km:360 hours:1 v:1
"""
# Nor this one.
VERSION_2 = (
    "layout:player,time:1.5,dependence:-0.9,pin.model:M3,"
    "data.files:a%2Cb 100%25.nc,data.start:2020-01-01T10:00,v:2"
)

any_scene = st.builds(
    Scene,
    sliders=any_sliders(),
    pinned=st.none() | st.just(Sliders()) | any_sliders(),
    **{name: positions(option) for name, option in OPTIONS.items()},
)


def test_a_link_of_the_first_version_opens():
    assert Scene.from_link(VERSION_1) == Scene(
        sliders=Sliders(form="gaussian", rho=-0.3, sd_u2=0.05, vertical=True, seed=7),
        pinned=Sliders(model="M2", u1=0.25),
        view="lags",
        pair="11",
        t1=-1.25,
        lesson="2-random-velocity",
    )


def test_a_link_of_the_second_version_opens():
    scene = Scene(sliders=Sliders(dependence=-0.9), pinned=Sliders(), layout="player", time=1.5)
    assert Scene.from_link(VERSION_2) == scene
    assert data_in(VERSION_2) == {"files": "a,b 100%.nc", "start": "2020-01-01T10:00"}
    assert data_in(VERSION_1) == {}


@given(st.dictionaries(st.from_regex(r"[a-z_.]{1,9}", fullmatch=True), st.text(max_size=30)))
def test_a_link_holds_any_text_about_the_data(data):
    link = Scene(view="fit").to_link(data)
    assert (Scene.from_link(link), data_in(link)) == (Scene(view="fit"), data)


def test_data_too_long_for_a_link_are_left_out_of_it():
    assert Scene(view="fit").to_link({"files": "x" * 9000}) == "view:fit,v:2"


def test_what_a_link_of_the_first_version_leaves_out_keeps_its_meaning():
    assert Scene.from_link("v:1") == Scene.from_link(",".join(VERSION_1_DEFAULTS.split()))


@given(any_scene)
def test_a_link_holds_the_whole_scene(scene):
    assert Scene.from_link(scene.to_link()) == scene


def test_a_preset_is_still_recognised_after_a_reload():
    for preset in PRESETS.values():
        link = Scene(sliders=preset.applied_to(Sliders())).to_link()
        assert preset.matches(Scene.from_link(link).sliders)


def test_a_link_whose_smoothness_alone_pushed_rho_down_opens():
    scene = Scene(sliders=Sliders().changed(smoothness2=8))
    assert Scene.from_link(scene.to_link()).sliders.rho < 0.5


def test_a_link_cut_anywhere_is_refused():
    for length in range(len(VERSION_1)):
        with pytest.raises(InputError):
            Scene.from_link(VERSION_1[:length])


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("rho:0.9,v:1", "within ±0.797"),
        ("rho:nan,v:1", "rho must be a number"),
        ("u1:fast,v:1", "u1 must be a number"),
        ("grid:1e9,v:1", "from 20 to 100"),
        ("vertical:yes,v:1", "true or false"),
        ("rhoo:0.1,v:1", "Did you mean 'rho'"),
        ("rho:0.1,rho:0.2,v:1", "twice"),
        ("pin.view:lags,v:1", "no setting"),
        ("lesson:../x,v:1", "lesson's name"),
        ("v:3", "later release"),
        ("u1:0" + "0" * 9000 + ",v:1", "longer"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_link_says_what_is_wrong(link, message):
    with pytest.raises(InputError, match=message):
        Scene.from_link(link)
