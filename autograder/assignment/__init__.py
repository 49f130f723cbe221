"""An instructor's own assignments, as the checks and the grader see them."""

from autograder.assignment.plan import Assignment as Assignment
from autograder.assignment.private import must
from autograder.assignment.working import working_version

__all__ = ["must", "working_version"]
