import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.autograder.classroom import SCORES, SOLVED, WRITTEN

pytestmark = [
    pytest.mark.xdist_group("grading"),
    pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and file names"),
]
MARKUP = "<img src=x onerror=\"document.title='ran'\">"


@contextmanager
def formgrader(room):
    command = [sys.executable, "-m", "optcourse", "mark", room.out, "--no-browser", "--port=0"]
    environment = os.environ | {"JUPYTER_RUNTIME_DIR": str(room.root / "runtime")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield next(line.strip() for line in server.stdout if "http://" in line)
            server.send_signal(signal.SIGINT)
            server.communicate(timeout=120)
            assert server.returncode == 0
        finally:
            server.kill()


def test_a_mark_typed_in_the_formgrader_reaches_the_grades_and_the_student(room, browser):
    name = f"={MARKUP}"
    prose = f"Since $a<b$, {MARKUP} and [this](javascript:document.title='ran') follow."
    wrong = f"def armijo_search(*a, **k):\n    raise ValueError({MARKUP!r})"
    room.hand_in(name, {WRITTEN.name: prose, "armijo_search": wrong})
    room.grade()
    page = browser.new_page()
    page.set_default_timeout(120_000)
    # nbgrader's pages ask a CDN for MathJax.
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())

    with formgrader(room) as url:
        address = urlsplit(url)
        base = f"http://{address.netloc}"
        assert address.hostname == "127.0.0.1"
        assert "/login" in page.request.get(base + address.path).url
        page.goto(url)
        links = page.locator("#main-table a.name-hidden")
        expect(links).to_have_count(4)
        assert page.request.get(f"{base}/api/kernels").status == 404
        pages = {
            row.locator("a.name-shown").text_content(): row.locator("a.name-hidden").get_attribute(
                "href"
            )
            for row in page.locator("#main-table tr").all()
        }

        page.goto(base + pages.pop("solved"))
        expect(page.get_by_text(SOLVED[WRITTEN.name])).to_be_visible()
        expect(page.locator(".model-answer", has_text=WRITTEN.rubric[0][:12]).first).to_be_visible()
        page.wait_for_function("window.formgrader?.grades?.loaded && formgrader.comments.loaded")
        for suffix, text, api in (("", "1.5", "grade"), ("-comment", "Say <why>.", "comment")):
            box = page.locator(f"#{WRITTEN.name}-answer{suffix}")
            with page.expect_response(f"**/api/{api}/*"):
                box.fill(text)
                box.blur()

        key = next(key for key in pages if key not in SCORES)
        page.goto(base + pages[key])
        expect(page.locator(".nbgrader_cell p", has_text="onerror")).to_be_visible()
        assert page.locator("img[onerror], a[href^=javascript]").count() == 0

    assert room.scores()["solved"] == SCORES["solved"] + 1.5
    assert f"'{name}" in room.rows()
    page.goto((room.out / "report.html").as_uri())
    assert page.locator("img").count() == 0
    page.get_by_role("link", name=name).last.click()
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator("pre", has_text=MARKUP).first).to_be_visible()
    assert page.locator("img").count() == 0
    page.goto((room.out / "feedback" / "solved.html").as_uri())
    expect(page.get_by_text("Say <why>.")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
