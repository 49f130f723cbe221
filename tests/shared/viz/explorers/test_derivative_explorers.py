import math

import numpy as np
import pytest

from shared.viz.explorers.differences import error_explorer, path_explorer
from shared.viz.explorers.graph import graph_explorer


def error(**settings):
    return error_explorer().scene(**settings).rows[""]["error"]


def test_the_forward_error_is_half_the_step_times_the_second_derivative():
    curvature = (2 * math.cos(1) + 3 * math.sin(1)) / math.e
    assert error(h=1e-4) == pytest.approx(1e-4 * curvature / 2, rel=1e-3)


def test_descent_on_differences_stalls_near_their_truncation_error():
    scene = path_explorer().scene(h=1e-3)
    floor = {name: row["max |gᵢ|"][-1] for name, row in scene.rows.items()}
    assert not scene.warning
    # At Himmelblau's minimum (3, 2), f″ is 74 and f‴ is 72 along the first axis.
    assert floor["true gradient"] < 1e-8 < floor["central"] < 5 * 72 * 1e-6 / 6
    assert 1e-4 < floor["forward"] < 5 * 74 * 1e-3 / 2


@pytest.mark.parametrize(
    "bits, eps", [("float64", 2**-52), ("float32", 2**-23), ("bfloat16", 2**-7)]
)
def test_the_complex_step_is_as_good_as_the_format(bits, eps):
    assert error(h=1e-17, rule="complex step", bits=bits) < eps


def test_both_modes_of_the_graph_end_on_the_gradient_found_by_hand():
    e2, pi = math.e**2, math.pi
    exact = [4 * (1 + e2) / pi, 2 * (1 + e2) / pi, -4 * (2 + e2) / pi**2]
    final = lambda mode: [v[-1] for v in graph_explorer().scene(seed=mode).rows[""].values()]
    assert final("reverse") == pytest.approx(exact)
    assert [final(f"forward, along x{i}")[0] for i in "₁₂₃"] == pytest.approx(exact)


def test_no_two_boxes_of_a_graph_overlap_in_any_frame():
    explorer = graph_explorer()
    for program in explorer.controls["program"].options:
        scene = explorer.scene(program=program)
        for frame in range(scene.frames):
            boxes = [mark for mark in scene.panels[0].at(frame).marks if mark.kind == "rects"]
            corners = np.array([(box.x[0], box.y[0]) for box in boxes])
            apart = np.abs(corners[:, None] - corners).max(axis=2) + np.eye(len(boxes))
            assert apart.min() > max(np.ptp(boxes[0].x), np.ptp(boxes[0].y))


def test_a_division_by_zero_in_the_graph_is_shown_as_a_warning():
    assert "domain" in graph_explorer().scene(x3=0).warning
