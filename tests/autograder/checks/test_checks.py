"""Every exercise's check passes sound answers and names the mistake in unsound ones."""

import functools
import importlib
import linecache
import re

import pytest

from autograder import catalog
from autograder.judge import judge, judge_hidden
from optcourse.build.edition import Edition
from optcourse.build.exercises import solved_edition
from tests.autograder.checks.answers import SAMPLES

EXERCISES = [
    pytest.param(chapter, name, id=f"{chapter}-{name}")
    for name, chapter in catalog.declared().items()
]


@functools.cache
def solved(chapter):
    """The solved notebook's cells by id, and the globals after its given cells and answers."""
    importlib.import_module("tests.autograder.checks.answers.ch" + chapter.replace("-", "_"))
    cells = {cell.id: cell for cell in solved_edition(catalog.chapter(chapter), Edition()).cells}
    namespace = {"__name__": "student"}
    for cell in cells.values():
        if cell.cell_type == "code" and re.search(r"-(answer|given-\d+)$", cell.id):
            exec(cell.source, namespace)
    return cells, namespace


def define(chapter, name, source):
    namespace = dict(solved(chapter)[1])
    linecache.cache["<answer>"] = (len(source), None, source.splitlines(True), "<answer>")
    exec(compile(source, "<answer>", "exec"), namespace)
    return namespace[name]


@pytest.mark.parametrize(("chapter", "name"), EXERCISES)
def test_the_check_tells_right_from_wrong(chapter, name):
    exercise = catalog.find(name)[1]
    cells, namespace = solved(chapter)
    cell = cells[f"{name}-answer"]
    assert len(exercise.hints) >= 2
    if exercise.written:
        assert exercise.rubric and len(cell.source) > 200
        return

    for seed in (11, 12, 13):
        verdict = judge_hidden(namespace[name], exercise, seed)
        assert verdict.state == "passed", verdict.text

    assert ("starter" in cell.metadata) == (exercise.kind == "debug")
    if exercise.kind == "debug":
        broken = re.sub(r".*raise NotImplementedError.*\n", "", cell.metadata.starter)
        assert judge(define(chapter, name, broken), exercise).state == "failed"

    samples = [sample for sample in SAMPLES if sample.exercise == name]
    assert sum(sample.says is not None for sample in samples) >= 3, "three wrong answers"
    assert any(sample.says is None for sample in samples), "a right answer written another way"
    problems = []
    for sample in samples:
        answer = sample.answer
        if sample.edit:
            assert sample.edit[0] in cell.source, f"the solution has no {sample.edit[0]!r}"
            answer = define(chapter, name, cell.source.replace(*sample.edit))
        verdict = judge(answer, exercise, seed=14 if sample.says is None else None, draw=True)
        if sample.says is None:
            good = verdict.state == "passed"
        else:
            # The list of claims is the same whatever the mistake, so it proves nothing.
            diagnosis = re.sub(r"(?m)^  (It must|Also not yet).*", "", verdict.text)
            good = verdict.state == "failed" and sample.says in diagnosis
        if not good:
            problems.append(f"{sample.edit or answer} should say {sample.says!r}\n{verdict.text}")
    assert not problems, "\n\n".join(problems)
