import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.autograder.classroom import PROSE, RIGHT_CODE, SCORES, SOLVED, WRITTEN, Course, optcourse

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


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    """One answer is in a PDF and a photo, and one links to a picture beside the notebook."""
    course = Course(tmp_path_factory.mktemp("elsewhere")).set()
    course.hand_in("on paper", RIGHT_CODE)
    course.hand_in(
        "linked", {PROSE: f"As $\\frac{{a}}{{b}}<c$, {MARKUP} ![plot](pictures/plot.png)"}
    )
    course.hand_in("blank", RIGHT_CODE)
    files = [("on paper", "scan.pdf"), ("on paper", "photo.jpg"), ("linked", "pictures/plot.png")]
    for student, name in files:
        path = course.file(student).parent / name
        path.parent.mkdir(exist_ok=True)
        Image.new("RGB", (40, 30), "teal").save(path)
    course.grade()
    return course


def pictures_shown(page, selector):
    return page.locator(selector).evaluate_all("all => all.map(img => img.naturalWidth)")


def test_an_answer_on_paper_awaits_a_mark_and_the_formgrader_shows_it(elsewhere, browser):
    rows = elsewhere.rows()
    assert (rows["on paper"][PROSE], rows["blank"][PROSE]) == ("", "0")
    assert (
        f"needs a look: a written answer may be elsewhere ({PROSE})" in rows["on paper"]["status"]
    )
    assert "scan.pdf</a>" in elsewhere.page("report")
    page = browser.new_page()
    page.set_default_timeout(120_000)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    with formgrader(elsewhere) as url:
        base = f"http://{urlsplit(url).netloc}"
        page.goto(url)
        row = page.locator("#main-table tr", has_text="on paper")
        page.goto(base + row.locator("a.name-hidden").get_attribute("href"))
        assert pictures_shown(page, ".nbgrader_cell img") == [40]
        link = base + page.get_by_role("link", name="scan.pdf").get_attribute("href")
        document = page.request.get(link)
        assert document.headers["content-type"] == "application/pdf"
        assert document.body().startswith(b"%PDF")
        assert "/login" in browser.new_page().request.get(link).url


def test_a_marker_needs_only_a_browser(elsewhere, browser, tmp_path):
    course = Course(shutil.copytree(elsewhere.root, tmp_path / "copy"))
    optcourse("hand-out", course.out, "--to", "Sample Marker", "--out", tmp_path / "out")
    page = browser.new_page()
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "out" / "Sample Marker.html").as_uri())
    assert pictures_shown(page, ".material > img") == [40, 40]
    assert page.locator(".paper math mfrac").count() == 1
    expect(page.locator(".prose", has_text=MARKUP)).to_be_visible()
    assert page.locator("img[onerror], main b:text('& more')").count() == 0
    assert page.get_by_role("link", name="scan.pdf").get_attribute("href").startswith("blob:")
    assert all(url.startswith(("file:", "data:")) for url in asked)

    page.get_by_label("Points for linked").fill("5")
    expect(page.locator("#progress")).to_contain_text("0 of 2")
    page.get_by_label("Points for linked").fill("2,5")
    page.get_by_label("Points for on paper").fill("4")
    page.get_by_label("Comment for on paper").fill('= "Good", é')
    page.reload()
    expect(page.locator("#progress")).to_contain_text("2 of 2")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save marks").click()
    download.value.save_as(tmp_path / "marks.csv")
    assert "NOT FINAL" not in optcourse("merge", course.out, tmp_path / "marks.csv")
    assert course.scores() == {"linked": 2.5, "on paper": 14, "blank": 10}
    assert course.rows()["on paper"]["status"] == "graded"
    assert "</b> = &#34;Good&#34;, é" in course.page("feedback/on paper")
