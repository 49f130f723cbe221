"""Checks that teach, and the grading of hand-ins. Importing this needs no nbgrader."""

from autograder.overview import progress
from autograder.tutor import CheckFailed, begin, check, hint, passed, solution, summary

__all__ = ["CheckFailed", "begin", "check", "hint", "passed", "progress", "solution", "summary"]
