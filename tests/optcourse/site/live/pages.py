"""A reader of the site, in Chromium, who can reach no host but the site's."""

from contextlib import contextmanager

from playwright.sync_api import expect

from tests.browser import PATIENCE

CHAPTER = "03-line-search"


@contextmanager
def reader(browser, site_url, **options):
    """A browser profile of its own. An outside request or an uncaught error fails the test."""
    faults = []

    def refuse(route):
        faults.append(f"asked for {route.request.url}")
        route.abort()

    with browser.new_context(**options) as context:
        context.set_default_timeout(PATIENCE * 1000)
        context.route(lambda url: not url.startswith(site_url), refuse)
        context.on("weberror", lambda error: faults.append(str(error.error)))
        yield context
    assert not faults


class Exercises:
    """A tab with a chapter's exercises."""

    def __init__(self, context, site_url, chapter=CHAPTER):
        self.page = context.new_page()
        self.page.goto(f"{site_url}{chapter}/exercises.html")
        self.wait()

    def wait(self):
        expect(self.page.locator("html")).to_have_attribute("data-exercises", "ready")

    def reload(self):
        self.page.reload()
        self.wait()

    def cell(self, name):
        """By its id, or by its exercise's name."""
        return self.page.locator(f"#live-{name if '-' in name else f'{name}-answer'}")

    def editor(self, name):
        editor = self.cell(name).locator(".cm-content")
        editor.scroll_into_view_if_needed()
        return editor

    def text(self, name):
        return "\n".join(self.editor(name).locator(".cm-line").all_text_contents())

    def write(self, name, text):
        self.editor(name).click()
        self.page.keyboard.press("ControlOrMeta+a")
        self.page.keyboard.insert_text(text)

    def press(self, name, action):
        self.cell(name).locator(f"[data-action={action}]").click()

    def run(self, name, action="check"):
        """Press a button, wait for Python, and give the cell's outputs."""
        self.press(name, action)
        expect(self.cell(name)).to_have_attribute("data-running", "false")
        return self.cell(name).locator(".live-outputs")

    def check(self, name, text):
        self.write(name, text)
        return self.run(name)

    @property
    def bar(self):
        return self.page.locator(".live-bar").first

    def download(self, path):
        with self.page.expect_download() as download:
            self.bar.locator("[data-action=download]").click()
        assert download.value.suggested_filename == "exercises.ipynb"
        download.value.save_as(path)
        return path

    def load(self, path):
        self.bar.locator("input[type=file]").set_input_files(path)
        message = self.bar.locator(".live-message")
        expect(message).to_contain_text(path.name)
        expect(message).not_to_contain_text("Reading")
        return message.inner_text()
