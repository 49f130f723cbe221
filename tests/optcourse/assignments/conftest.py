import pytest

from autograder import tutor


@pytest.fixture(autouse=True)
def new_kernel(monkeypatch):
    """Notebooks run in this process, and must not find or leave what the tutor remembers."""
    monkeypatch.setattr(tutor, "_progress", type(tutor._progress)())
