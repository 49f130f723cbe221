"""An outcome is stored, and sent between machines, as JSON."""

import json

from autograder.records import Doubt, Flag, Mark, Material, Outcome, Status


def test_flags_material_and_the_properties_that_hold_survive_storage():
    mark = Mark("f", "failed", "Wrong.", "✗ f", 0, 4, "def f(): ...", False, "A sign.", ("end",), 3)
    outcome = Outcome(
        "sample",
        Status.GRADED,
        marks=(mark,),
        flags=(Flag(Doubt.STORED_PASS, "f", "It passed there."),),
        material=(Material("proof.pdf", "application/pdf", b"%PDF-\xff\x00", ("why",)),),
    )
    assert Outcome.from_json(outcome.to_json()) == outcome


def test_an_outcome_of_version_1_loads_with_no_flags():
    mark = {"exercise": "f", "state": "passed", "headline": "", "text": "✓ f: correct"}
    mark |= {"points": 4, "max_points": 4, "answer": "", "written": False}
    stored = {"version": 1, "student": "sample", "status": "graded", "detail": "", "file": "a"}
    stored |= {"repairs": [], "marks": [mark], "notebook": None, "contained": True}
    outcome = Outcome.from_json(json.dumps(stored))
    assert (outcome.score, outcome.flags, outcome.material) == (4, (), ())
    assert (outcome.marks[0].held, outcome.marks[0].total) == ((), 0)
