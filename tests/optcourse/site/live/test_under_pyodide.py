"""Every explorer and every model answer, in the Python that the site ships."""

import json

import pytest

from autograder import catalog
from optcourse.site.live import survey
from tests.optcourse.site.live.pyodide import pyodide

CHAPTERS = catalog.chapters()
LINE_SEARCH = "03-line-search"


@pytest.fixture(scope="module")
def python(site):
    with pyodide(site / "_live") as running:
        yield running


def read(path):
    return json.loads(path.read_bytes())


def draw_all_presets(python, recipe, index, opening):
    for state in (opening, *opening["presets"]):
        message = json.dumps({"settings": state["settings"], "frame": state["frame"]})
        reply = python.ask(do="explore", recipe=recipe, index=index, message=message)
        assert "layer" in reply, (recipe["cell"], state.get("label"), reply)


def shown(reply):
    return "\n".join(event.get("text", "") for event in reply["events"])


@pytest.mark.parametrize("chapter", ["front", *CHAPTERS])
def test_every_explorer_draws_every_preset(python, site, chapter):
    explorers = [read(path) for path in sorted((site / "_live" / chapter).glob("*-*.json"))]
    assert explorers
    for explorer in explorers:
        scene = explorer["scene"]
        if "needs" in explorer:
            assert explorer["needs"] == "torch" and chapter >= "14"
            assert len(scene["recorded"]) == 1 + len(scene["presets"])
        else:
            draw_all_presets(python, explorer["recipe"], explorer["index"], scene)


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_every_model_answer_passes_and_every_cell_to_play_with_runs(python, site, chapter):
    sources = survey.model_answers(chapter)
    for name, cell in read(site / "_live" / chapter / "exercises.json")["cells"].items():
        if cell["role"] == "answer" and cell["needs"]:
            assert chapter >= "16" or "torch" in sources[name], f"{name} needs {cell['needs']}"
        elif cell["role"] == "answer":
            reply = python.run(chapter, name, sources)
            assert reply.get("state") == "passed", shown(reply)
        elif cell["role"] == "play" and not cell["needs"]:
            reply = python.run(chapter, name, sources, "run")
            assert not {"error", "needs"} & reply.keys(), (name, shown(reply))
            assert "Run this cell again" not in shown(reply)
            recipe = {"do": "run", "chapter": chapter, "cell": name, "sources": sources}
            for index, opening in enumerate(reply["openings"]):
                draw_all_presets(python, recipe, index, json.loads(opening))


def check(python, source, name="exact_quadratic_step"):
    return python.run(LINE_SEARCH, f"{name}-answer", {f"{name}-answer": source})


def step(*lines):
    return "\n    ".join(["def exact_quadratic_step(A, b, x, p):", *lines])


def test_the_search_finds_the_faulty_line(python):
    reply = check(python, "\n\n" + step("g = A @ x - b", "return (g @ p) / (p @ A @ p)"))
    assert (reply["state"], reply["lines"]) == ("failed", [5])


def test_the_searchs_audit_hook_refuses_a_write(python):
    code = """
from autograder.diagnosis.sandbox import FILE, sealed
with sealed():
    exec(compile("open('edited', 'w')", FILE, "exec"))
"""
    with pytest.raises(AssertionError, match="may change nothing outside itself"):
        python.evaluate(code)


def test_an_endless_loop_gets_the_tutors_verdict(python):
    reply = check(python, step("while True: pass"))
    assert reply["state"] == "failed" and "did not finish" in shown(reply)


def test_an_endless_recursion_does_not_crash_python(python):
    reply = check(python, step("return exact_quadratic_step(A, b, x, p)"))
    assert reply["state"] == "failed" and "RecursionError" in shown(reply)


def test_handing_the_work_to_the_library_is_noticed(python):
    source = step("return minimize(lambda a: a @ a, [1.0], method='bfgs').x[0]")
    assert "hands the work to a library" in shown(check(python, source))


def test_a_notebook_with_ipython_commands_loads_without_ipython(python):
    notebook = read(catalog.chapter(LINE_SEARCH).student_notebook)
    [cell] = [cell for cell in notebook["cells"] if cell["id"] == "exact_quadratic_step-answer"]
    cell["source"] = "%%time\n%pip install numpy\n" + step(
        "g = A @ x - b", "return -g @ p / (p @ A @ p)"
    )
    data = json.dumps(notebook).encode("utf-16")
    sources = python.ask(data, do="load", chapter=LINE_SEARCH, name="mine.ipynb")["sources"]
    assert check(python, sources[cell["id"]])["state"] == "passed"
