import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from autograder.handins.samples import answered
from tests.autograder.classroom import AUTOMATIC, CHAPTER, HALF, SCORES, optcourse


@pytest.mark.skipif(sys.platform == "win32", reason="Gradescope runs bash on Linux")
def test_the_zips_scripts_grade_a_submission_as_gradescope_runs_them(tmp_path):
    optcourse("gradescope", CHAPTER.name, "--out", tmp_path / "autograder.zip")
    root = tmp_path / "the autograder"
    with zipfile.ZipFile(tmp_path / "autograder.zip") as archive:
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
        archive.extractall(root / "source")
    Path(shutil.copy(root / "source" / "run_autograder", root)).chmod(0o755)
    # This Python has the packages, so setup.sh takes it and installs nothing.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PIP_NO_INDEX": "1"}
    subprocess.run(["bash", "source/setup.sh"], cwd=root, env=environment, check=True)

    def results_for(data):
        (root / "submission").mkdir(exist_ok=True)
        (root / "submission" / "my work (1).ipynb").write_text(data, encoding="utf-8")
        subprocess.run([root / "run_autograder"], cwd=root, check=True)
        return json.loads((root / "results" / "results.json").read_text(encoding="utf-8"))

    notebook = json.dumps(answered(CHAPTER, HALF))
    results = results_for(notebook)
    assert results["score"] == sum(test["score"] for test in results["tests"]) == SCORES["half"]
    assert [test["max_score"] for test in results["tests"]] == [e.points for e in AUTOMATIC]
    assert any("✗ armijo_search" in test["output"] for test in results["tests"])

    results = results_for(notebook[:2000])
    assert (results["score"], results["tests"]) == (0, [])
    assert "truncated file" in results["output"]
