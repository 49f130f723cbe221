"""The search leans on frames and syntax trees, which differ between versions of Python."""

import os
import subprocess
from pathlib import Path

from autograder import catalog
from tests.autograder.run.colab_python import colab_python

HERE = Path(__file__).parent


def test_the_search_and_its_sandbox_work_on_the_python_of_colab():
    files = [HERE / "test_search.py", HERE / "test_sandbox.py"]
    command = [colab_python(), "-m", "pytest", "-p", "no:cacheprovider", f"--confcutdir={HERE}"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "PYTHON"))}
    done = subprocess.run(
        [*command, *files], cwd=catalog.course_root(), env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-4000:]
