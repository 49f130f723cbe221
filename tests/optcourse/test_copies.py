import json

import pytest

from autograder.catalog import course_root
from autograder.errors import CourseError
from optcourse.copies import Copies, write_copies

FIRST = {"a/one.ipynb": b"one\n", "a/two.ipynb": b"two\n"}
SECOND = {"a/one.ipynb": b"one, revised\n", "a/two.ipynb": b"two, revised\n"}


@pytest.fixture
def work(tmp_path):
    assert write_copies(FIRST, tmp_path, "student") == Copies(new=list(FIRST))
    (tmp_path / "a/one.ipynb").write_bytes(b"my answers")
    return tmp_path


def test_an_edit_is_kept_and_not_called_outdated(work):
    copies = write_copies(FIRST, work, "student")
    assert copies == Copies(edited=["a/one.ipynb"], same=["a/two.ipynb"])
    assert (work / "a/one.ipynb").read_bytes() == b"my answers"


def test_a_newer_edition_replaces_only_untouched_files_and_is_announced_until_taken(work):
    copies = write_copies(SECOND, work, "student")
    assert copies == Copies(outdated=["a/one.ipynb"], updated=["a/two.ipynb"])
    assert (work / "a/two.ipynb").read_bytes() == b"two, revised\n"
    assert write_copies(SECOND, work, "student").outdated == ["a/one.ipynb"]

    (work / "a/one.ipynb").rename(work / "a/mine.ipynb")
    assert write_copies(SECOND, work, "student").new == ["a/one.ipynb"]
    assert (work / "a/mine.ipynb").read_bytes() == b"my answers"


@pytest.mark.parametrize("damage", [b"", b"[]", b"\xff\xfe", b'{"format": 1, "files": 3}'])
def test_nothing_is_overwritten_when_the_record_is_damaged(work, damage):
    (work / ".optcourse/student.json").write_bytes(damage)
    assert write_copies(SECOND, work, "student").outdated == list(SECOND)
    assert (work / "a/one.ipynb").read_bytes() == b"my answers"


def test_windows_line_ends_are_no_edit(work):
    (work / "a/two.ipynb").write_bytes(b"two\r\n")
    assert write_copies(SECOND, work, "student").updated == ["a/two.ipynb"]


@pytest.mark.parametrize(
    ("change", "is_work"),
    [
        ({"source": ["x = 1\n", "x"], "metadata": {"trusted": True}}, False),
        ({"source": "x = 2\nx"}, True),
        ({"outputs": [{"output_type": "stream", "text": "an hour's run"}]}, True),
    ],
)
def test_a_notebook_that_was_only_opened_and_saved_is_still_updated(tmp_path, change, is_work):
    cell = {"cell_type": "code", "source": "x = 1\nx", "outputs": []}
    write_copies({"a.ipynb": json.dumps({"cells": [cell]}).encode()}, tmp_path, "student")
    saved = json.dumps({"cells": [cell | change], "metadata": {"kernelspec": {}}}, indent=1)
    (tmp_path / "a.ipynb").write_text(saved, encoding="utf-8")
    write_copies({"a.ipynb": b"newer"}, tmp_path, "student")
    assert (tmp_path / "a.ipynb").read_text(encoding="utf-8") == (saved if is_work else "newer")


def test_one_edition_is_not_written_over_another(work):
    with pytest.raises(CourseError, match="holds the student edition"):
        write_copies(SECOND, work, "colab")


def test_a_file_is_refused_as_the_folder(work):
    with pytest.raises(CourseError, match="is a file"):
        write_copies(FIRST, work / "a/one.ipynb", "student")


@pytest.mark.parametrize("inside", [".", "notebooks", "solutions/mine"])
def test_the_courses_own_folders_are_refused(inside):
    with pytest.raises(CourseError, match="the course's own files"):
        write_copies({}, course_root() / inside, "student")
