"""A folder served on loopback, and a page that can reach nothing else."""

import threading
from contextlib import contextmanager

from optcourse.site.serving import server


@contextmanager
def served(folder):
    with server(folder) as running:
        threading.Thread(target=running.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{running.server_port}/"
        finally:
            running.shutdown()


@contextmanager
def reader(browser, address, **options):
    """A page with the live parts turned off. On leaving, nothing may have gone wrong in it."""
    faults = []

    def route(request):
        if not request.request.url.startswith(address):
            faults.append(f"asked for {request.request.url}")
            request.abort()
        elif request.request.url.endswith("/_live/page.js"):
            request.fulfill(content_type="text/javascript", body="")
        else:
            request.continue_()

    context = browser.new_context(**options)
    context.route("**", route)
    page = context.new_page()
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    try:
        yield page
    finally:
        context.close()
    assert not faults
