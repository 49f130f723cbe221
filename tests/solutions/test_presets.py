"""Every explorer of the theory has presets, and each preset does what the text says."""

import json

import nbformat
import pytest

from autograder import catalog
from shared.viz.session import Session
from tests.solutions.experiments import claims_of, explorers_of

pytestmark = pytest.mark.parametrize("name", catalog.chapters())


def test_every_stored_explorer_has_presets_and_every_preset_a_claim(name):
    explorers = explorers_of(name)
    path = catalog.chapter(name).student_notebook.with_name("theory.ipynb")
    outputs = [o for cell in nbformat.read(path, 4).cells for o in cell.get("outputs", [])]
    kinds = [output.get("metadata", {}).get("optcourse", {}).get("still") for output in outputs]
    assert kinds.count("picture") == kinds.count("notice") == len(explorers) > 0
    assert all(explorer.presets and explorer.alt for explorer in explorers)
    buttons = {(i, label) for i, explorer in enumerate(explorers) for label in explorer.presets}
    assert buttons == claims_of(name).keys()


def test_each_preset_has_the_effect_that_the_text_claims(name):
    for index, explorer in enumerate(explorers_of(name)):
        before, session = explorer.scene(), Session(explorer)
        buttons = json.loads(session.opening())["presets"]
        for button, (label, preset) in zip(buttons, explorer.presets.items(), strict=True):
            assert button["notice"], label
            assert "layer" in json.loads(session.answer(json.dumps(button))), label
            after = session.scene(session.encoded(preset))
            claims_of(name)[index, label](before, after, explorer)
