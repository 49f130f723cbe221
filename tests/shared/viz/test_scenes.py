import base64
import json
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from shared.problems import himmelblau
from shared.viz import Choice, Explorer, Handle, IntSlider, Panel, Scene, Slider, Toggle, wire
from shared.viz.guard import TooSlow, run_limited
from shared.viz.live import Live
from shared.viz.scene import format_value
from shared.viz.style import png
from shared.viz.terrain import terrain

SQUARE = ((-2, 2), (-2, 2))


def unpack(text):
    return np.frombuffer(base64.b64decode(text))


@pytest.fixture
def displayed(monkeypatch):
    bundles = []
    record = lambda data, **options: bundles.append(data)
    monkeypatch.setattr("IPython.display.display", record)
    monkeypatch.setattr("shared.viz.live.display", record)
    return bundles


def echo(**values):
    return Scene(Panel(), readout=values)


@pytest.mark.parametrize("f", [lambda x: x[0] ** 2 + x[1] ** 2, lambda x: float(np.dot(x, x))])
def test_level_sets_of_the_squared_norm_are_circles_whether_or_not_f_broadcasts(f):
    for radius, (ring,) in zip((1, 1.5), terrain(f, SQUARE, [1, 2.25]).levels, strict=True):
        np.testing.assert_allclose(np.hypot(*ring.T), radius, atol=1e-3)


def test_a_low_level_set_of_himmelblau_has_a_ring_around_each_minimum():
    (rings,) = terrain(himmelblau, levels=[5]).levels
    inside = [Outline(ring).contains_points(himmelblau.minima) for ring in rings]
    assert np.sum(inside, axis=0).tolist() == np.sum(inside, axis=1).tolist() == [1, 1, 1, 1]


def test_a_landscape_is_cached_until_its_function_changes():
    shift = [0.0]
    f = lambda x: (x[0] - shift[0]) ** 2 + x[1] ** 2
    first = terrain(f, SQUARE)
    assert terrain(f, SQUARE) is first
    shift[0] = 1.0
    assert terrain(f, SQUARE).levels[0][0][:, 0].mean() == pytest.approx(1, abs=0.02)


def test_an_ellipse_satisfies_its_equation_and_an_indefinite_one_is_left_out():
    panel, A = Panel(), np.array([[3.0, 1.0], [1.0, 2.0]])
    panel.ellipse((1, 2), A, radius=2)
    panel.ellipse((1, 2), -A)
    (mark,) = panel.marks
    p = np.c_[mark.x - 1, mark.y - 2]
    np.testing.assert_allclose(np.sum(p @ A * p, axis=1), 4)


def test_limits_ignore_what_a_log_axis_cannot_show():
    panel = Panel(ylog=True)
    panel.curve([100, 1, 0, -3, np.nan, np.inf])
    panel.hline(1e9, fit=False)
    assert np.log10(panel.at(0).ylim) == pytest.approx([-0.1, 2.1])


def test_nan_and_infinity_reach_the_browser_as_valid_json():
    panel = Panel()
    panel.line([0, 1, 2], [np.nan, np.inf, 1e-300])
    text = wire.encode_scene(Scene(panel, readout={"f": np.nan}))
    mark = json.loads(text, parse_constant=pytest.fail)["marks"][0][0]
    np.testing.assert_array_equal(unpack(mark["y"]), [np.nan, np.inf, 1e-300])


def test_a_frame_is_painted_only_when_shown_and_leaves_the_panel_unchanged():
    panel, painted = Panel(), []
    panel.on_frame(lambda shown, k: (painted.append(k), shown.points((k, 0))))
    layer = json.loads(wire.encode_frame(Scene(panel, frames=1000), 7)[0])
    assert painted == [7] and not panel.marks
    assert unpack(layer["panels"][0]["marks"][0]["x"]) == [7]


def test_the_still_reveals_a_path_up_to_its_frame():
    panel = Panel()
    panel.path([(0, 0), (1, 2), (3, 1)])
    line = Explorer(lambda: panel).still(frame=1).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[0, 0], [1, 2]]


def test_the_still_draws_every_mark_however_wild_its_values(recwarn):
    a, b = Panel("cost in $ and $_", xlim=(0, 1), ylim=(0, 1)), Panel(ylog=True)
    a.regions([[0, -1]], SQUARE, ["blue"])
    for panel in (a, b):
        panel.path([(0, 1), (1e300, -1e300), (np.inf, np.nan)], label="$\\wild$")
        panel.arrow((0, 1), (np.nan, 1))
        panel.arrow((0, 1), (0, 1))
        panel.band([0, 1], 0, [1, 2])
        panel.stack({"one": 1, "two": 2})
        panel.text((np.nan, 1), "nowhere")
        panel.points([])
        panel.span(0, 1, lane=1)
    assert png(Explorer(lambda: Scene(a, b)).still())[0].startswith(b"\x89PNG")
    assert not recwarn.list


def test_draw_receives_each_control_as_its_own_type():
    controls = {
        "n": IntSlider("n", 1, 9, 3),
        "f": Choice("f", {"sine": np.sin, "cosine": np.cos}),
        "on": Toggle("on"),
        "at": Handle("at", (1, 2)),
    }
    values = Explorer(echo, controls).scene(f="cosine").rows[""]
    assert (values["n"], values["f"], values["on"]) == (3, np.cos, False)
    assert values["at"].dtype == float


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Slider("step", 0, 1, 2), "step: need low ≤ value ≤ high"),
        (lambda: Slider("step", 0, 1, 0.5, log=True), "low > 0"),
        (lambda: Choice("f", ["a"], "b"), "'b' is not one of"),
        (lambda: Panel().path(np.zeros((2, 5))), r"not \(2, 5\)"),
        (lambda: Panel().line([0], [0], colour="red"), "no style 'colour'"),
        (lambda: Panel().landscape(np.sum), "needs bounds"),
        (lambda: Explorer(echo).scene(step=1), "no control named 'step'"),
        (lambda: Explorer(lambda: None).scene(), "must return a Scene or a Panel"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mistake()


def test_numbers_are_written_to_four_digits():
    assert format_value((1e-7, -12345.678, 3.0, 2**40, None)) == (
        "(1e−7, −1.235e4, 3, 1099511627776, –)"
    )


def test_a_loop_that_catches_exceptions_is_stopped_off_the_main_thread():
    def stubborn():
        while True:
            try:  # noqa: SIM105
                time.sleep(0.01)
            except Exception:
                pass

    with ThreadPoolExecutor(1) as pool, pytest.raises(TooSlow):
        pool.submit(run_limited, stubborn, 0.05).result()


def test_a_build_gets_the_still_alone_and_hears_of_errors(displayed, monkeypatch):
    monkeypatch.setenv("OPTCOURSE_STILL", "1")
    Explorer(echo)._ipython_display_()
    assert [set(bundle) for bundle in displayed] == [{"image/png", "text/plain"}]
    with pytest.raises(ZeroDivisionError):
        Explorer(lambda: 1 / 0)._ipython_display_()


def test_a_live_explorer_carries_its_still(displayed, monkeypatch):
    monkeypatch.delenv("OPTCOURSE_STILL", raising=False)
    Explorer(echo)._ipython_display_()
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(displayed[-1])


def test_without_anywidget_the_controls_redraw_a_picture(monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    live = Live(Explorer(echo, {"at": Handle("at", (1, 2))}))
    before = live.picture.value
    live.inputs["at"].children[2].value = 5
    assert live.scene.rows[""]["at"].tolist() == [1, 5]
    assert "<img" in live.picture.value and live.picture.value != before


def test_a_log_slider_reaches_round_numbers_and_a_hidden_control_follows_its_condition():
    controls = {
        "step": Slider("step", 1e-4, 1, 0.1, log=True),
        "on": Toggle("on", when={"step": [0.002]}),
    }
    live = Live(Explorer(echo, controls))
    assert live.inputs["on"].layout.display == "none"
    live.inputs["step"].value = 10**-2.7
    assert live.scene.rows[""]["step"] == 0.002
    assert live.inputs["on"].layout.display is None


def test_the_example_in_the_manual_runs():
    manual = (Path(__file__).parents[3] / "docs/explorers.md").read_text(encoding="utf-8")
    source = re.search(r"```python\n(.*?)```", manual, re.S)[1]
    names = {}
    exec(source.replace("\nExplorer(", "\nexplorer = Explorer("), names)
    assert not names["explorer"].scene().warning
    assert "diverges" in names["explorer"].scene(step=0.21).warning
