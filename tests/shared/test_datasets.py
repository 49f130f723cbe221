import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer, load_digits

from shared import datasets


def test_digits_and_tumours_are_scikit_learns():
    for ours, theirs in (
        (datasets.digits(), load_digits()),
        (datasets.breast_cancer(), load_breast_cancer()),
    ):
        np.testing.assert_array_equal(ours.X, theirs.data)
        labels = theirs.target_names[theirs.target].astype(str)
        np.testing.assert_array_equal(np.array(ours.classes)[ours.y], labels)


def test_penguins_without_measurements_are_dropped():
    penguins = datasets.penguins()
    assert np.bincount(penguins.y).tolist() == [151, 68, 123]
    assert penguins.column("body_mass_g")[0] == 3750


def test_standardize_leaves_a_constant_column_at_zero():
    np.testing.assert_array_equal(datasets.standardize([[1, 0.1], [5, 0.1]]), [[-1, 0], [1, 0]])


def test_a_missing_file_lists_those_that_exist():
    with pytest.raises(FileNotFoundError, match="penguins.csv"):
        datasets.path("pengiuns.csv")


def test_every_data_file_is_credited():
    readme = datasets.path("README.md")
    credits = readme.read_text(encoding="utf-8")
    assert [f.name for f in readme.parent.glob("[!._]*.csv") if f.name not in credits] == []


def test_loading_data_needs_neither_torch_nor_pandas():
    code = (
        "import sys; from shared import datasets; datasets.digits();"
        "assert not {'torch', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])
