"""`forbid` and `allow` take the names by which an instructor knows a library."""

import pytest

from autograder.errors import CourseError
from tests.optcourse.assignments.test_private_exercises import DRAW, own, verdicts

MODEL = f"def mine(x):\n    return 2 * x\n{DRAW}"


def after(folder, rules, call):
    imports = "import statistics, scipy.linalg, scipy.optimize, scipy.interpolate"
    code = f"{imports}\ndef mine(x):\n    A = np.eye(3)\n    {call}\n    return 2 * x"
    return verdicts(own(folder, f"{rules}\n{MODEL}"), code)


@pytest.mark.parametrize(
    ("name", "call", "shown"),
    [
        ("numpy.linalg.solve", "np.linalg.solve(A, x)", "numpy.linalg.solve"),
        ("numpy.linalg", "np.linalg.inv(A)", "numpy.linalg.inv"),
        ("numpy.sort", "np.sort(x)", "numpy.sort"),
        ("numpy.sort", "np.apply_along_axis(np.sort, 0, A)", "numpy.sort"),
        ("numpy.clip", "from numpy import clip as c; c(x, 0, 1)", "numpy.clip"),
        ("scipy.linalg.solve", "scipy.linalg.solve(A, x)", "scipy.linalg.solve"),
        ("scipy.linalg.lstsq", "scipy.linalg.lstsq(A, x)", "scipy.linalg.lstsq"),
        ("statistics.median", "statistics.median(x)", "statistics.median"),
        ("numpy.poly1d", "np.poly1d(x)", "numpy.poly1d.__init__"),
    ],
)
def test_a_forbidden_function_fails_and_is_shown_by_its_public_name(tmp_path, name, call, shown):
    for verdict in after(tmp_path, f"forbid = [{name!r}]", call):
        assert verdict.state == "failed" and shown in verdict.text.split()


@pytest.mark.parametrize(
    ("rules", "call"),
    [
        ("forbid = ['numpy.linalg.solve']", "np.linalg.inv(A)"),
        ("forbid = ['numpy.linalg.inv']", "np.linalg.matrix_power(A, -1)"),
        ("forbid = ['numpy.linalg.svd']", "np.linalg.norm(A, 2)"),
        ("forbid = ['numpy.linalg']; allow = ['numpy.linalg.norm']", "np.linalg.norm(A, 2)"),
        ("forbid = ['scipy.linalg']; allow = ['scipy.linalg.lstsq']", "scipy.linalg.lstsq(A, x)"),
        ("allow = ['scipy.optimize.brentq']", "scipy.optimize.brentq(lambda t: t, -1, 2)"),
    ],
)
def test_what_is_not_forbidden_passes_whatever_it_calls_inside(tmp_path, rules, call):
    assert [verdict.state for verdict in after(tmp_path, rules, call)] == ["passed", "passed"]


def test_allowing_one_function_does_not_allow_its_neighbours(tmp_path):
    rules = "forbid = ['scipy.linalg']; allow = ['scipy.linalg.lstsq']"
    assert {each.state for each in after(tmp_path, rules, "scipy.linalg.qr(A)")} == {"failed"}


def test_every_name_that_would_have_no_effect_is_refused_at_once(tmp_path):
    says = {
        "numpy.linalg.slove": "'numpy.linalg.slove'. Did you mean solve",
        "numppy.sort": "Did you mean numpy",
        "np.sort": "Write numpy.sort",
        "numpy.sort()": "is not a dotted name",
        **{name: f"{name} cannot be watched" for name in ("numpy.exp", "sorted", "math")},
    }
    with pytest.raises(CourseError) as refusal:
        own(tmp_path, f"forbid = {list(says)}\nallow = ['scipy.optimise']\n{MODEL}")
    for words in [*says.values(), "Did you mean optimize"]:
        assert words in str(refusal.value)
