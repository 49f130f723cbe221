"""How much a chapter of the site weighs, and how soon it can be read, before any Python.

Each theory page is opened in a new Chromium profile, with nothing cached, from the site's own
server on loopback. The peer is the same notebook exported by nbconvert, as one file. Its
formulas would come from another host, so it is timed with them left as TeX.
Run from a checkout, on a built site: python -m benchmarks.site DIR [CHAPTER...]
"""

import argparse
import statistics
import tempfile
from pathlib import Path
from typing import Any

from nbconvert import HTMLExporter

from autograder import catalog
from tests.browser import chromium
from tests.optcourse.site.served import served

_RUNS = 3
# Readable: parsed to the end, with its fonts, and a frame drawn.
_READABLE = """
window.readable = new Promise((resolve) => addEventListener("DOMContentLoaded", async () => {
    document.body.offsetHeight;
    await document.fonts.ready;
    requestAnimationFrame(() => setTimeout(() => resolve(performance.now())));
}));"""
_BYTES_WITH_EVERY_FIGURE = """async () => {
    for (const image of document.images) image.loading = "eager";
    await Promise.allSettled([...document.images].map((image) => image.decode()));
    const isPython = (entry) => /_live\\/.*\\.(wasm|zip|whl|mjs)/.test(entry.name);
    const entries = performance.getEntries().filter((entry) => entry.encodedBodySize);
    return entries.reduce((sum, entry) => sum + (isPython(entry) ? 0 : entry.encodedBodySize), 0);
}"""


def measure(browser: Any, address: str) -> tuple[float, float]:
    """The median seconds until the page is readable, and the megabytes sent for all of it."""
    seconds = []
    for _ in range(_RUNS):
        with browser.new_context() as context:
            page = context.new_page()
            page.add_init_script(_READABLE)
            page.goto(address, wait_until="domcontentloaded", timeout=120_000)
            seconds.append(page.evaluate("readable") / 1000)
            sent = page.evaluate(_BYTES_WITH_EVERY_FIGURE)
    return statistics.median(seconds), sent / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("chapters", nargs="*", default=catalog.chapters())
    arguments = parser.parse_args()
    exporter = HTMLExporter(mathjax_url="", require_js_url="", mermaid_js_url="")
    print(f"{'chapter':28} {'seconds':>8} {'MB':>6} {'time / peer':>12} {'size / peer':>12}")
    with (
        tempfile.TemporaryDirectory() as scratch,
        served(arguments.site) as ours,
        served(Path(scratch)) as theirs,
        chromium() as browser,
    ):
        for name in arguments.chapters:
            exported, _ = exporter.from_filename(str(arguments.site / name / "theory.ipynb"))
            Path(scratch, f"{name}.html").write_text(exported, encoding="utf-8")
            seconds, size = measure(browser, f"{ours}{name}/theory.html")
            peer_seconds, peer_size = measure(browser, f"{theirs}{name}.html")
            ratios = f"{seconds / peer_seconds:12.2f} {size / peer_size:12.2f}"
            print(f"{name:28} {seconds:8.2f} {size:6.2f} {ratios}", flush=True)


if __name__ == "__main__":
    main()
