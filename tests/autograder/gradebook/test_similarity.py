import pytest

from autograder.gradebook.similarity import Matcher, shape
from autograder.gradebook.store import Store
from autograder.records import Mark
from tests.autograder.classroom import AUTOMATIC, PUBLISHED, WRITTEN

pytestmark = pytest.mark.xdist_group("grading")

ORIGINAL = """
def total(xs):
    s = 0
    for x in xs:
        s += x
    return s
"""
DISGUISED = '''
import math
def unused(): pass
def total(values: list) -> float:
    """Adds."""
    result = 0  # start
    for v in (values):
        result += v

    return result
'''


def digest(code):
    return shape(code, "total", written=False)[0]


def test_names_comments_annotations_and_padding_do_not_hide_a_copy():
    assert digest(DISGUISED) == digest(ORIGINAL)


@pytest.mark.parametrize(
    ("old", "new"),
    [("+= x", "-= x"), ("+= x", "+= s"), ("= 0", "= 1"), ("    return", "        return")],
)
def test_other_code_is_no_match(old, new):
    assert digest(ORIGINAL.replace(old, new)) != digest(ORIGINAL)


def test_only_long_answers_are_flagged(graded):
    by_length = sorted((e.name for e in AUTOMATIC), key=lambda n: shape(PUBLISHED[n], n, False)[1])
    short, long = by_length[0], by_length[-1]
    essay = " ".join(f"word{i}" for i in range(60))
    matcher = Matcher(Store.open(graded.out))
    for student, name, answer in [
        ("a", short, PUBLISHED[short]),
        ("b", short, PUBLISHED[short]),
        ("c", long, PUBLISHED[long]),
        ("d", long, "def broken(:"),
        ("e", long, "def broken(:"),
        ("f", WRITTEN.name, essay),
        ("g", WRITTEN.name, essay.upper().replace(" ", ",\n")),
        ("h", WRITTEN.name, essay[::-1]),
        ("i", WRITTEN.name, PUBLISHED[WRITTEN.name].split("**Rubric**")[0]),
    ]:
        matcher.add(student, Mark(name, "", "", "", 0, 1, answer, name == WRITTEN.name))
    found = sorted((match.keys, match.published) for match in matcher.matches())
    assert found == [(["c"], True), (["f", "g"], False), (["i"], True)]
