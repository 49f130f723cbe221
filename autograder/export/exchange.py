"""Keeps the grading folder a course for stock nbgrader, `release_feedback` included."""

import secrets
import shutil
from datetime import UTC, datetime

from autograder.gradebook.disk import write
from autograder.gradebook.results import Result
from autograder.gradebook.store import FEEDBACK, NOTEBOOK, Store
from autograder.handins.collect import SECRET, TIMESTAMP

_FIRST_CONFIG = """\
# Makes this folder an nbgrader course: `nbgrader export` and the formgrader work here.
c = get_config()  # noqa: F821
# nbgrader's own pages show the hidden tests, so they are kept apart from the students' pages.
c.CourseDirectory.feedback_directory = "nbgrader-feedback"
"""
_CONFIG = f"""\
# Makes this folder an nbgrader course: export, generate_feedback and release_feedback work here.
c = get_config()  # noqa: F821
# optcourse puts its pages here. generate_feedback replaces them with nbgrader's own.
c.CourseDirectory.feedback_directory = "{FEEDBACK}"
c.GenerateFeedback.force = True
c.GenerateFeedback.preprocessors = [
    "nbgrader.preprocessors.GetGrades",
    "nbgrader.preprocessors.ClearHiddenTests",
    "nbconvert.preprocessors.CSSHTMLHeaderPreprocessor",
]
"""


def configure(store: Store) -> None:
    """A file that the instructor has edited is left alone."""
    path = store.root / "nbgrader_config.py"
    if not path.exists() or path.read_bytes() == _FIRST_CONFIG.encode():
        write(path, _CONFIG)


def prepare_feedback(store: Store, result: Result, page: str) -> None:
    """release_feedback wants a time and a secret beside each page.

    generate_feedback copies both from autograded/. A hand-in that did not come through the exchange
    gets a secret that nobody knows, so that it does not stop the others.
    """
    graded, outbox = (store.notebook(step, result.key) for step in ("autograded", FEEDBACK))
    time = (result.lateness.time or datetime.now(UTC)).astimezone(UTC)
    stamps = {
        TIMESTAMP: f"{time:%Y-%m-%d %H:%M:%S.%f} UTC",
        SECRET: result.secret or secrets.token_hex(32),
    }
    known = {TIMESTAMP: result.lateness.time, SECRET: result.secret}
    for name, text in stamps.items():
        if graded.exists() and (known[name] or not graded.with_name(name).exists()):
            write(graded.with_name(name), text)
    if result.secret and not result.stale:
        for name, text in (stamps | {f"{NOTEBOOK}.html": page}).items():
            write(outbox.with_name(name), text)
    elif result.stale:
        shutil.rmtree(outbox.parent, ignore_errors=True)
