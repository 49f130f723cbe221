"""Chapter 18's explorers at the settings that its text names, and its stored sweep."""

from collections import defaultdict

import numpy as np
import pytest

from shared.deep import contest
from shared.viz.explorers.preconditioners import natural_gradient_explorer, newton_schulz_explorer

QUINTIC = "Muon's quintic"


def excess(**settings):
    rows = natural_gradient_explorer().scene(**settings).rows
    return {name: np.array(row["f − f*"]) for name, row in rows.items()}


def test_a_shift_ruins_descent_and_leaves_the_natural_gradient_alone():
    centred, shifted = excess(shift=0), excess(shift=4)
    assert centred["descent"][1] < 1e-20 and shifted["descent"][-1] > 1
    want = centred["natural gradient"][0] * 0.49 ** np.arange(41)
    for run in centred, shifted:
        np.testing.assert_allclose(run["natural gradient"], want, rtol=1e-5)


def test_with_a_unit_step_the_fisher_finishes_and_the_empirical_fisher_never_settles():
    run = excess(alpha=1)
    assert run["natural gradient"][1] < 1e-20 and run["empirical Fisher"][-5:].max() > 0.01


def test_newton_schulz_breaks_where_the_text_says():
    def warning(**settings):
        return newton_schulz_explorer().scene(**settings).warning

    assert not (warning() or warning(largest=1.7) or warning(coefficients=QUINTIC, largest=1.2))
    assert "changed sign" in warning(largest=1.8)
    assert "blown up" in warning(largest=2.3)
    assert "blown up" in warning(coefficients=QUINTIC, largest=1.3)


def test_every_method_was_tuned_on_the_same_grid():
    grids = defaultdict(list)
    for row in contest.stored_sweep():
        grids[row["method"], row["steps"]].append((row["lr"], row["rest_lr"]))
    assert all(grids[name, contest.STEPS] == grids["Adam", 300] != [] for name in contest.METHODS)
    with pytest.raises(ValueError, match="no run of 'SGD'"):
        contest.tuned_rates("SGD")


def test_a_stored_run_can_be_repeated():
    row = min(contest.stored_sweep(), key=lambda row: (row["method"] != "Muon", row["train_loss"]))
    run = contest.race(contest.METHODS["Muon"], *contest.tuned_rates("Muon"), marks=1)
    # The text, and so the batches and the measured passages, differ between versions of Python.
    assert run.train_loss[-1] == pytest.approx(row["train_loss"], abs=0.15)
