"""What only a real kernel shows: how a cell ends, an interruption, and `nbgrader validate`."""

import os
import subprocess
import sys

import nbformat
import pytest
from jupyter_client.manager import start_new_kernel

from autograder import catalog

pytestmark = pytest.mark.xdist_group("tutor-in-a-kernel")

HOPELESS = "def exact_quadratic_step(A, b, x, p):\n    return np.sin(np.sum(A * np.cos(b) + x / p))"


@pytest.fixture(scope="module")
def kernel():
    manager, client = start_new_kernel(cwd=str(catalog.course_root()))
    client.execute_interactive("import numpy as np\nfrom autograder import check", timeout=120)
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def run(kernel, code):
    """The status of the kernel's reply, and each output's text, or its error's name."""
    outputs = []

    def keep(message):
        content = message["content"]
        if text := content.get("ename") or content.get("data", {}).get("text/plain"):
            outputs.append(text)

    reply = kernel[1].execute_interactive(code, output_hook=keep, timeout=120)
    return reply["content"]["status"], outputs


def test_a_wrong_answer_shows_an_error_and_does_not_cancel_the_cells_after_it(kernel):
    run(kernel, "def predicted_rejections(): return 8")
    status, outputs = run(kernel, "check(predicted_rejections)")
    assert status == "ok" and outputs[-1] == "CheckFailed"
    assert run(kernel, "1 / 0")[0] == "error"


def test_the_verdict_comes_before_the_search_which_can_be_interrupted(kernel):
    run(kernel, "import autograder.diagnosis.investigation as i")
    interrupting = (
        "import os, signal, time\nreal = i.find_repair\n"
        "def interrupted(*given):\n    os.kill(os.getpid(), signal.SIGINT); time.sleep(60)\n"
        "i.find_repair = interrupted"
    )
    run(kernel, f"{interrupting}\n{HOPELESS}")
    status, outputs = run(kernel, "check(exact_quadratic_step)")
    assert outputs[0].startswith("✗ exact_quadratic_step") and "was stopped" in outputs[1]
    assert status == "error", "an interruption is meant to stop Run All"
    assert run(kernel, "i.find_repair = real; 6 * 7") == ("ok", ["42"])


def test_nbgrader_validate_shows_the_diagnosis(tmp_path):
    book = nbformat.read(catalog.chapter("03-line-search").student_notebook, 4)
    book.cells = [c for c in book.cells if c.id.startswith(("setup", "predicted_rejections"))]
    answer = next(cell for cell in book.cells if cell.id.endswith("-answer"))
    answer.source = "def predicted_rejections():\n    return 8"
    nbformat.write(book, tmp_path / "exercises.ipynb")
    command = [sys.executable, "-m", "nbgrader", "validate", "exercises.ipynb"]
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=300)
    assert "accepted trial too" in done.stdout.decode(), done.stderr.decode()
