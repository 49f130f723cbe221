"""From the files that a student handed in to the answers in them. Nothing here runs their code.

reading (bytes to cells), aligning (cells to today's edition), statements and answers (what each
answer needs), script (the cells as "Run all" takes them), folder (the files around them), choosing
(which file), material (what a marker should see), rebuilding (the notebook for nbgrader).
"""

from autograder.repair.reading import MAX_BYTES

__all__ = ["MAX_BYTES"]
