"""A notebook finds the archives and the empty folders that were handed in with it."""

import pytest

from autograder.handins.entries import Entry
from autograder.handins.unpack import unpack
from autograder.records import Doubt, Status
from tests.autograder.books import BOTH, NAME, Book, passes, with_body
from tests.autograder.handins.test_collecting import zipped

pytestmark = pytest.mark.xdist_group("engine")

DATA = zipped({"k.txt": "7"})


def handed_in(files):
    return unpack(
        Entry(tuple(name.split("/")), len(data), read=lambda data=data: data)
        for name, data in files.items()
    )


def running(source):
    return Book().add(source, above=f"{NAME}-answer").answer(with_body("assert K")).file().data


def reading(name):
    return running(f"import zipfile\nK = zipfile.ZipFile({name!r}).read('k.txt') == b'7'")


READS = reading("data.zip")
EXTRACTS = running(
    "import shutil\nshutil.unpack_archive('data.zip', 'data')\nK = open('data/k.txt')"
)
SAVES = running("K = open('out/k.txt', 'w').write('7')")
LAYOUTS = {
    **{
        suffix: {"x.ipynb": reading(f"data.{suffix}"), f"data.{suffix}": DATA}
        for suffix in ("zip", "csv.zip", "npz", "pt", "xlsx", "whl")
    },
    "extracted": {"x.ipynb": EXTRACTS, "data.zip": DATA},
    "inside the student's zip": {"hw.zip": zipped({"x.ipynb": READS, "data.zip": DATA})},
    "beside the student's zip": {"hw.zip": zipped({"x.ipynb": READS}), "data.zip": DATA},
    "numbered by Canvas": {"x.ipynb": READS, "data-1.zip": DATA},
    "holds a notebook too": {"x.ipynb": READS, "data.zip": zipped({"k.txt": "7", "a.ipynb": "{}"})},
    "holds many files": {
        "x.ipynb": READS,
        "data.zip": zipped({"k.txt": "7"} | {f"{i}.txt": "" for i in range(600)}),
    },
    "the work, beside a blank notebook": {
        "blank.ipynb": Book([]).file().data,
        "hw.zip": zipped({"x.ipynb": READS, "data.zip": DATA}),
    },
    "a zipped module": {"x.ipynb": running("from h import K"), "h.zip": zipped({"h.py": "K = 1"})},
    "an empty folder": {"x.ipynb": SAVES, "out/": b""},
    "an empty folder in a zip": {"hw.zip": zipped({"x.ipynb": SAVES, "out/": b""})},
}


@pytest.mark.parametrize("files", LAYOUTS.values(), ids=LAYOUTS)
def test_what_lies_beside_a_notebook_is_there_when_it_runs(grade, files):
    unpacked = handed_in(files)
    outcome = grade(*unpacked.files)
    assert passes(outcome) == BOTH and not outcome.flags and not unpacked.notes


def test_a_zip_of_scans_beside_a_notebook_still_reaches_the_marker(grade):
    files = {"x.ipynb": Book().file().data, "scans.zip": zipped({"1.pdf": b"%PDF-1.7"})}
    outcome = grade(*handed_in(files).files)
    assert {flag.kind for flag in outcome.flags} == {Doubt.ANSWER_ELSEWHERE}


def test_empty_folders_alone_are_nothing_handed_in(grade):
    assert grade(*handed_in({"hw.zip": zipped({"out/": b""})}).files).status is Status.NOTHING
