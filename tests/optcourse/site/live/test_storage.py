"""What the page keeps in the browser. Python is kept from loading: none of this needs it."""

import json
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.optcourse.site.live.pages import CHAPTER, Exercises, reader

FIRST, SECOND = "make_slice", "armijo_search"


@pytest.fixture
def context(browser, site_url):
    with reader(browser, site_url) as opened:
        opened.route("**/manifest.json", lambda route: route.fulfill(status=503))
        yield opened


@pytest.fixture
def key(site_url):
    return lambda cell, part="text": f"optcourse:{urlsplit(site_url).path}:{CHAPTER}:{cell}:{part}"


def put(tab, key, value):
    """As an earlier visit would have left it: the page gets no event."""
    raw = value if isinstance(value, str) else json.dumps(value)
    tab.page.evaluate("([key, raw]) => localStorage.setItem(key, raw)", [key, raw])


def versions(tab, name):
    return tab.cell(name).locator(".live-versions pre").all_text_contents()


def test_two_tabs_keep_each_others_work(context, site_url):
    one, other = Exercises(context, site_url), Exercises(context, site_url)
    one.write(FIRST, "from one")
    other.write(SECOND, "from the other")
    expect(other.editor(FIRST)).to_have_text("from one")
    expect(one.editor(SECOND)).to_have_text("from the other")
    one.reload()
    assert (one.text(FIRST), one.text(SECOND)) == ("from one", "from the other")


def test_a_tab_that_missed_a_change_does_not_destroy_it(context, site_url, key):
    tab = Exercises(context, site_url)
    put(tab, key(f"{FIRST}-answer"), {"format": 1, "text": "unseen"})
    tab.write(FIRST, "mine")
    assert versions(tab, FIRST) == ["unseen"]


def test_records_of_format_1_open_in_this_edition(context, site_url, key):
    tab = Exercises(context, site_url)
    play = tab.page.locator("[data-role=play]").first.get_attribute("data-cell")
    earlier = [{"text": "older", "why": "Before starting again", "time": 0}]
    put(tab, key(f"{FIRST}-answer"), {"format": 1, "text": "kept", "earlier": earlier})
    verdict = {"format": 1, "state": "passed", "text": "kept", "said": "✓"}
    put(tab, key(f"{FIRST}-answer", "verdict"), verdict)
    put(tab, key(f"{FIRST}-answer", "hints"), {"format": 1, "seen": 1})
    put(tab, key(play), {"format": 1, "text": "my trial", "base": "a cell that has since changed"})
    put(tab, key(f"{SECOND}-answer"), '{"format": 1, "text": "cut sho')
    tab.reload()
    assert (tab.text(FIRST), versions(tab, FIRST)) == ("kept", ["older"])
    expect(tab.cell(FIRST)).to_have_attribute("data-state", "passed")
    expect(tab.cell(FIRST).locator(".live-hint")).to_have_count(1)
    assert tab.text(play) != "my trial" and versions(tab, play) == ["my trial"]
    tab.write(SECOND, "anew")
    assert versions(tab, SECOND) == ['{"format": 1, "text": "cut sho']


def test_a_newer_format_is_never_overwritten(context, site_url, key):
    tab, newer = Exercises(context, site_url), '{"format": 2, "lines": ["precious"]}'
    put(tab, key(f"{FIRST}-answer"), newer)
    tab.reload()
    expect(tab.page.locator(".live-warning")).to_contain_text("newer edition")
    tab.write(FIRST, "mine")
    assert tab.page.evaluate("(key) => localStorage[key]", key(f"{FIRST}-answer")) == newer


FILL = """for (let size = 2 ** 22, i = 0; size >= 1; i += 1) {
    try { localStorage.setItem(i, "x".repeat(size)) } catch { size = Math.floor(size / 2) }
}"""
FORBID = """Object.defineProperty(window, "localStorage", {
    get() { throw new DOMException("Denied", "SecurityError") }
})"""


@pytest.mark.parametrize(("script", "words"), [(FILL, "is full"), (FORBID, "does not let")])
def test_work_that_cannot_be_saved_is_said_so_and_can_be_downloaded(
    context, site_url, tmp_path, script, words
):
    context.add_init_script(script)
    tab = Exercises(context, site_url)
    tab.write(FIRST, "precious")
    expect(tab.page.locator(".live-warning")).to_contain_text(words)
    tab.page.evaluate("dispatchEvent(new Event('pageshow'))")
    assert "precious" in tab.download(tmp_path / "saved.ipynb").read_text(encoding="utf-8")


def test_python_that_cannot_be_fetched_is_said_so(context, site_url):
    expect(Exercises(context, site_url).run(FIRST)).to_contain_text("Python could not start")
