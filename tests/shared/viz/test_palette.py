from itertools import combinations

import numpy as np
import pytest

from shared.viz.contrast import blend, contrast, linear_light
from shared.viz.palette import CYCLE, DEEPEST_SHADE, as_text, color, on_dark, shapes

LINES = [*CYCLE, color("ink"), color("muted")]
LIGHT = ["#ffffff", blend(color("terrain"), "#ffffff", DEEPEST_SHADE)]
DARK = ["#0d1013", "#111111", "#16191d", "#212121", "#383838", "#343f4d"]
# Machado, Oliveira and Fernandes (2009), at full severity.
VISION = {
    "full": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
# Ottosson's Oklab, in which a distance of about 0.02 can just be seen.
CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]])
OKLAB = np.array([[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]])


def test_contrast_has_the_known_values():
    assert contrast("#000000", "#ffffff") == pytest.approx(21)
    assert contrast("#ffffff", "#767676") == pytest.approx(4.54, abs=0.005)


@pytest.mark.parametrize("hue", LINES)
def test_a_line_has_three_to_one_on_every_page_and_map(hue):
    assert min(contrast(hue, ground) for ground in LIGHT) >= 3
    assert min(contrast(on_dark(hue), ground) for ground in DARK) >= 3


def test_any_colour_can_be_made_into_text_or_moved_to_a_dark_page():
    drawn = ["#" + np.random.default_rng(seed).bytes(3).hex() for seed in range(40)]
    for hue in [*LINES, "#000000", "#FFFF00", *drawn]:
        assert min(contrast(as_text(hue, False), ground) for ground in LIGHT) >= 4.5
        assert min(contrast(as_text(hue, True), ground) for ground in DARK) >= 4.5
        assert min(contrast(on_dark(hue), ground) for ground in DARK) >= 3


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("theme", [str, on_dark])
def test_no_two_hues_are_near_for_any_kind_of_colour_vision(theme, vision):
    seen = [(VISION[vision] @ linear_light(theme(hue))).clip(0, 1) for hue in CYCLE]
    places = [OKLAB @ np.cbrt(CONES @ light) for light in seen]
    nearest = min(np.linalg.norm(a - b) for a, b in combinations(places, 2))
    assert nearest > (0.11 if vision == "full" else 0.06)


def test_a_method_keeps_its_marker_in_any_company_and_no_marker_is_shared():
    newton = color("newton")
    crowd = shapes([color("ink"), "#123456", *CYCLE[:7]])
    assert len(set(crowd.values())) == 9
    assert crowd[newton] == shapes([newton])[newton]
