import subprocess
import sys

import pytest

from optcourse.shadows import shadows_in


def optcourse_help(folder):
    command = [sys.executable, "-m", "optcourse", "--help"]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


@pytest.mark.parametrize("file", ["shared.py", "shared/__init__.py", "autograder/__init__.py"])
def test_a_users_module_with_our_name_is_pointed_out(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("raise SystemExit('my code ran')", encoding="utf-8")
    expected = f"{tmp_path / file.removesuffix('/__init__.py')} hides the course's own"
    done = optcourse_help(tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith(f"optcourse: {expected}")
    assert [message.startswith(expected) for message in shadows_in(tmp_path)] == [True]


def test_a_plain_folder_named_shared_does_no_harm(tmp_path):
    (tmp_path / "shared").mkdir()
    assert optcourse_help(tmp_path).returncode == 0
    assert list(shadows_in(tmp_path)) == []
