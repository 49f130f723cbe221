"""The commands of the workflow that publishes, run against a local repository."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from autograder import catalog
from autograder.errors import CourseError
from optcourse.build import edition
from optcourse.colab.addresses import BRANCH
from tests.optcourse.colab.runtime import CHAPTER, commit, git

WORKFLOW = catalog.course_root() / ".github/workflows/publish.yml"
JOBS = yaml.safe_load(WORKFLOW.read_text(encoding="utf-8"))["jobs"]
SCRIPTS = {step.get("id"): step.get("run") for job in JOBS.values() for step in job["steps"]}
COLAB = f"https://colab.research.google.com/github/sample/fork/blob/{BRANCH}/"

pytestmark = pytest.mark.skipif(os.name == "nt", reason="The workflow runs on Linux.")


def run(script, temp, cwd=None):
    """As GitHub runs a step. Programs in `temp` come first."""
    env = os.environ | {
        "PATH": os.pathsep.join([str(temp), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "RUNNER_TEMP": str(temp),
        "GITHUB_REPOSITORY": "sample/fork",
        "GITHUB_SERVER_URL": "https://github.com",
        "GITHUB_SHA": "0123abc",
        "GITHUB_OUTPUT": str(temp / "output"),
        "GITHUB_STEP_SUMMARY": str(temp / "summary"),
    }
    command = ["bash", "-e", "-c", script]
    return subprocess.run(command, cwd=cwd or temp, env=env, capture_output=True, text=True)


def test_a_fork_gets_a_branch_of_one_commit_whose_links_are_its_own(tmp_path):
    one_chapter = SCRIPTS["notebooks"].replace(" --repo", f" {CHAPTER} --repo")
    assert run(one_chapter, tmp_path).returncode == 0
    commit(tmp_path / "source", "trunk", {"README.md": b"The course", ".gitignore": b"*.ipynb"})
    git(tmp_path, "clone", "--bare", "source", "fork.git")
    fork = tmp_path / "fork.git"
    trunk = git(fork, "rev-parse", "trunk")
    for checkout in ("first", "second"):
        git(tmp_path, "clone", "--depth=1", fork.as_uri(), checkout)
        done = run(SCRIPTS["push"], tmp_path, tmp_path / checkout)
        assert done.returncode == 0, done.stderr

    assert git(fork, "rev-parse", "trunk") == trunk
    assert git(fork, "rev-list", "--count", BRANCH) == "1"
    notebooks = {f"{CHAPTER}/theory.ipynb", f"{CHAPTER}/exercises.ipynb"}
    assert set(git(fork, "ls-tree", "-r", "--name-only", BRANCH).split()) == {
        "README.md",
        *notebooks,
    }
    readme = git(fork, "show", f"{BRANCH}:README.md")
    assert set(re.findall(rf"{COLAB}([^)]+)", readme)) == notebooks
    theory = json.loads(git(fork, "show", f"{BRANCH}:{CHAPTER}/theory.ipynb"))
    assert f"({COLAB}{CHAPTER}/exercises.ipynb)" in "".join(theory["cells"][-1]["source"])


@pytest.mark.parametrize(
    ("gh", "status", "said"),
    [
        ("echo workflow", 0, ""),
        ("echo legacy", 0, "set to deploy from a branch. In Settings > Pages"),
        ("echo 'gh: Not Found (HTTP 404)' >&2; exit 1", 0, "switched off. In Settings > Pages"),
        ("echo 'gh: Bad Gateway (HTTP 502)' >&2; exit 1", 1, "HTTP 502"),
    ],
)
def test_the_site_is_built_only_if_pages_is_on_and_otherwise_it_says_why(
    tmp_path, gh, status, said
):
    (tmp_path / "gh").write_text(f"#!/bin/sh\n{gh}\n")
    (tmp_path / "gh").chmod(0o755)
    (tmp_path / "output").touch()
    done = run(SCRIPTS["pages"], tmp_path)
    assert done.returncode == status and said in done.stdout
    assert (tmp_path / "output").read_text() == ("" if said else "ready=true\n")


def test_no_job_that_may_write_installs_or_runs_the_course():
    writers = [job for job in JOBS.values() if "write" in job["permissions"].values()]
    assert len(writers) == 2
    assert not re.search(r"pip |optcourse |python", json.dumps(writers))


def test_a_publishers_choices_in_a_newer_format_are_refused(tmp_path, monkeypatch):
    (tmp_path / "solutions").mkdir()
    (tmp_path / "solutions/edition.json").write_text('{"format": 2, "repo": "", "solutions": 1}')
    monkeypatch.setattr(edition, "course_root", lambda: tmp_path)
    with pytest.raises(CourseError, match="newer optcourse"):
        edition.Edition.load()
