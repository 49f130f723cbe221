"""What an explorer sends to a notebook, and what becomes of its widgets."""

import sys

import pytest
from ipywidgets.widgets.widget import _instances

from shared.viz import Choice, Explorer, Handle, Panel, Preset, Scene, Slider, Toggle, live
from shared.viz.fallback import Fallback

WIDGET = "application/vnd.jupyter.widget-view+json"


def echo(**values):
    return Scene(Panel(), readout=values, height=60)


@pytest.fixture
def displayed(monkeypatch):
    bundles = []

    class Output:
        def __init__(self, data, **options):
            self.index = len(bundles)
            bundles.append(data)

        def update(self, data, raw):
            bundles[self.index] = data

    monkeypatch.setattr("shared.viz.notebook.display", Output)
    monkeypatch.setattr("shared.viz.live.display", Output)
    monkeypatch.delenv("OPTCOURSE_STILL", raising=False)
    yield bundles
    for each in list(live._open):
        each.close()


@pytest.fixture
def explorer():
    controls = {"a": Slider("a", 0, 1, 0), "b": Choice("b", "xy"), "at": Handle("at", (1, 2))}
    preset = Preset({"a": 0.5, "at": (3, 4)}, notice="a < b")
    return Explorer(echo, controls, presets={"half": preset}, alt="Nothing but numbers.")


def test_a_build_gets_a_still_that_says_so_and_hears_of_errors(displayed, explorer, monkeypatch):
    monkeypatch.setenv("OPTCOURSE_STILL", "1")
    explorer._ipython_display_()
    notice, picture = displayed
    assert notice["text/plain"].startswith("This is a still picture.")
    assert "image/png" in picture and picture["text/plain"] == "Nothing but numbers."
    with pytest.raises(ZeroDivisionError):
        Explorer(lambda: 1 / 0)._ipython_display_()


def test_a_live_explorer_leaves_its_still_in_an_output_that_is_no_widget(displayed, explorer):
    explorer._ipython_display_()
    assert WIDGET in displayed[0] and WIDGET not in displayed[-1]
    assert "image/png" in displayed[-1] and "still picture" in displayed[-1]["text/html"]


def test_running_a_cell_again_closes_the_widgets_of_its_last_run(displayed, explorer, monkeypatch):
    counts = []
    for run in range(3):
        monkeypatch.setattr(live, "_running_cell", lambda run=run: ("cell", run))
        explorer._ipython_display_()
        live._open[-1].box._view_count = 1
        counts.append(len(_instances))
    assert counts[0] == counts[1] == counts[2]
    monkeypatch.setattr(live, "_running_cell", lambda: ("another cell", 3))
    explorer._ipython_display_()
    explorer._ipython_display_()
    assert len(live._open) == 3


def test_once_the_browser_draws_two_widgets_and_their_layouts_are_left(displayed, explorer):
    before = len(_instances)
    explorer._ipython_display_()
    (shown,) = live._open
    shown.box._view_count = 1
    assert len(_instances) > before + 20
    shown._hear(shown.canvas, {"drawing": True}, [])
    assert len(_instances) == before + 4
    assert sum(WIDGET in bundle for bundle in displayed) == 1


def test_only_so_many_displays_stay_live(displayed, explorer, monkeypatch):
    monkeypatch.setattr(live, "MOST_DISPLAYS", 2)
    for _ in range(3):
        explorer._ipython_display_()
    assert len(live._open) == 2


def test_without_anywidget_controls_and_presets_redraw_a_picture(displayed, explorer, monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    live._canvas_class.cache_clear()
    explorer._ipython_display_()
    fallback = live._open[0].fallback
    before = fallback.picture.value
    fallback.inputs["at"].children[2].value = 5
    assert fallback.scene.rows[""]["at"].tolist() == [1, 5]
    assert "<img" in fallback.picture.value and fallback.picture.value != before
    fallback.buttons[0].click()
    assert fallback.scene.rows[""]["at"].tolist() == [3, 4]
    assert (fallback.inputs["a"].value, fallback.notice.value) == (0.5, "a &lt; b")


def test_a_log_slider_reaches_round_numbers_and_a_hidden_control_follows_its_condition():
    controls = {
        "step": Slider("step", 1e-4, 1, 0.1, log=True),
        "on": Toggle("on", when={"step": [0.002]}),
    }
    fallback = Fallback(Explorer(echo, controls), "", "still")
    assert fallback.inputs["on"].layout.display == "none"
    fallback.inputs["step"].value = 10**-2.7
    assert fallback.scene.rows[""]["step"] == 0.002
    assert fallback.inputs["on"].layout.display is None
    assert 0.002 in controls["step"]._description()["stops"]
