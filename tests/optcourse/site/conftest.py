"""The whole site, built once for a run of the tests, however many workers it has."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from tests.optcourse.site.served import served


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The site's folder. OPTCOURSE_TEST_SITE names one that is built already."""
    if built := os.environ.get("OPTCOURSE_TEST_SITE"):
        return Path(built).resolve()
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    folder, outcome = shared / "host" / "the-course", shared / "site-errors.txt"
    with FileLock(shared / "site.lock"):
        if not outcome.exists():
            command = [sys.executable, "-m", "optcourse", "site", folder]
            done = subprocess.run(command, capture_output=True, text=True, timeout=1500)
            outcome.write_text(done.stdout + done.stderr if done.returncode else "", "utf-8")
    assert not (errors := outcome.read_text("utf-8")), errors
    return folder


@pytest.fixture(scope="session")
def site_url(site):
    """Its address on loopback, under a sub-path, ending in a slash."""
    with served(site.parent) as address:
        yield f"{address}{site.name}/"


@pytest.fixture
def book():
    """A book of two chapters, to render pieces of a page in."""
    from optcourse.build.edition import Edition
    from optcourse.site.book import Book
    from optcourse.site.formulas import Formulas

    formulas = Formulas()
    yield Book(Edition(), ["03-line-search", "08-lbfgs"], formulas, has_pdf=True)
    formulas.close()
