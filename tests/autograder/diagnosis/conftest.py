import pytest

from autograder import lesson


@pytest.fixture(autouse=True)
def faults_in_the_search_are_raised(monkeypatch):
    monkeypatch.setattr(lesson, "STRICT", True)
