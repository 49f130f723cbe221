"""The set-up cell, run as a script in an environment that lacks the course."""

import json
import os
import subprocess
import sys
import zipfile

import pytest
from nbformat import v4

from optcourse.colab import self_contained
from tests.optcourse.colab.environment import python_of

pytestmark = pytest.mark.xdist_group("colab")


def set_up_for(code):
    notebook = v4.new_notebook(cells=[v4.new_markdown_cell("# Title"), v4.new_code_cell(code)])
    cells = self_contained(notebook, "sample.ipynb").cells
    return next(cell.source for cell in cells if cell.id == "colab-setup") + "\n"


def run(script, folder, python, env):
    done = subprocess.run(
        [python, "-"], input=script, cwd=folder, env=env, capture_output=True, encoding="utf-8"
    )
    return done.stdout + done.stderr


@pytest.fixture
def in_colab(colab, tmp_path):
    return lambda script, **env: run(script, tmp_path, colab.python, colab.env | env)


def test_the_test_environment_lacks_the_course_and_nbgrader(in_colab):
    names = ["shared", "autograder", "optcourse", "nbgrader", "jupytext", "torch"]
    script = f"from importlib.util import find_spec; print([n for n in {names} if find_spec(n)])"
    assert in_colab(script) == "['torch']\n"


def test_running_it_twice_changes_nothing_and_leaves_no_files(in_colab, tmp_path):
    cell = set_up_for("import shared")
    script = f"""{cell}
import shared as first, sys
path = list(sys.path)
{cell}
import shared
print(shared is first, sys.path == path)"""
    assert in_colab(script) == "The course is ready.\n" * 2 + "True True\n"
    assert list(tmp_path.iterdir()) == []


def test_a_child_process_can_import_the_library_and_read_its_data(in_colab):
    child = "from shared.datasets import digits; print(digits().X.shape)"
    script = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    assert "(1797, 64)" in in_colab(set_up_for(child) + script)


def test_a_second_notebook_can_use_the_same_kernel(in_colab):
    second = "from shared.datasets import digits; print(len(digits().y))"
    script = set_up_for("import shared") + "import shared\n" + set_up_for(second) + second
    assert in_colab(script).endswith("1797\n")


def test_a_learners_module_of_the_same_name_is_pointed_out_once_it_is_in_the_way(
    in_colab, tmp_path
):
    (tmp_path / "shared.py").touch()
    cell = set_up_for("import shared")
    assert in_colab(cell + "from shared import minimize") == "The course is ready.\n"
    assert "shared.py hides the course's own" in in_colab("import shared\n" + cell)


def test_it_turns_on_colabs_support_for_third_party_widgets(in_colab):
    stand_in = """import sys, types
sys.modules["google.colab"] = sys.modules["google.colab.output"] = types.SimpleNamespace(
    enable_custom_widget_manager=lambda: print("widgets on"))
"""
    assert in_colab(stand_in + set_up_for("")) == "widgets on\nThe course is ready.\n"


def test_a_cell_that_was_typed_into_says_so(in_colab):
    cell = set_up_for("").replace('_BUNDLE = "', '_BUNDLE = "x')
    assert "This cell was changed by accident" in in_colab(cell)


@pytest.mark.parametrize("variable", ["OPTCOURSE_SEED", "NBGRADER_EXECUTION"])
def test_it_unpacks_nothing_under_a_grader(in_colab, variable):
    script = set_up_for("import shared") + "import shared"
    assert "No module named 'shared'" in in_colab(script, **{variable: "1"})


def make_wheel(folder, name, version, needs=None):
    info = f"{name}-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.py", f"version = {version}")
        wheel.writestr(
            f"{info}/METADATA", metadata + (f"Requires-Dist: {needs}\n" if needs else "")
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")


def test_it_installs_what_is_missing_and_upgrades_nothing(tmp_path):
    """With stand-in packages: the newest anywidget would drag in a newer ipywidgets."""
    make_wheel(tmp_path, "ipywidgets", 7)
    make_wheel(tmp_path, "ipywidgets", 8)
    make_wheel(tmp_path, "anywidget", 1, needs="ipywidgets>=7")
    make_wheel(tmp_path, "anywidget", 2, needs="ipywidgets>=8")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    python = python_of(tmp_path / "venv")
    env = dict(os.environ, PIP_NO_INDEX="1", PIP_FIND_LINKS=tmp_path.as_uri())
    subprocess.run([python, "-m", "pip", "install", "-q", "ipywidgets==7"], env=env, check=True)

    code = "import anywidget, ipywidgets; print([anywidget.version, ipywidgets.version])"
    first, *_, last = run(set_up_for(code) + code, tmp_path, python, env).splitlines()
    assert first == "Installing anywidget ..."
    assert json.loads(last) == [1, 7]
