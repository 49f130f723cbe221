"""A real JupyterLab on loopback, driven in a real Chromium. conftest.py makes these fixtures."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import nbformat
import psutil
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]
PATIENCE = int(
    os.environ.get("OPTCOURSE_PATIENCE", "120")
)  # seconds; only a failure waits this long
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
SETTINGS = {
    "@jupyterlab/apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "@jupyterlab/notebook-extension/tracker": {"windowingMode": "none"},
    "@jupyterlab/docmanager-extension/plugin": {"autosave": False},
}


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    """The installed browser, or failing that Playwright's own."""
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@dataclass
class Lab:
    """A running server. Notebooks live in `root`."""

    root: Path
    url: str
    token: str

    def write(self, name, *sources):
        cells = [nbformat.v4.new_code_cell(source) for source in sources]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, self.root / name)
        return name

    def open(self, page, name):
        """Show a notebook alone in the window, and wait for its kernel."""
        page.set_default_timeout(PATIENCE * 1000)
        page.goto(f"{self.url}doc/tree/{name}?token={self.token}&reset")
        page.wait_for_function(
            """() => window.jupyterapp?.shell.currentWidget?.sessionContext
                ?.session?.kernel?.connectionStatus === "connected" """,
            polling=200,
        )
        page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
        page.locator("#jupyterlab-splash").wait_for(state="detached")


def command(page, name, **arguments):
    """Run a JupyterLab command to its end."""
    page.evaluate(
        "async ([n, a]) => { await jupyterapp.commands.execute(n, a) }", [name, arguments]
    )


def run_all(page):
    command(page, "notebook:run-all-cells")


def set_theme(page, dark):
    command(page, "apputils:change-theme", theme=f"JupyterLab {'Dark' if dark else 'Light'}")
    expect(page.locator("body")).to_have_attribute("data-jp-theme-light", str(not dark).lower())
    page.locator("#jupyterlab-splash").wait_for(state="detached")


def in_kernel(page, expression):
    """The value of a Python expression in the open notebook's kernel, by way of JSON."""
    reply = page.evaluate(
        """async (value) => {
            const { kernel } = jupyterapp.shell.currentWidget.sessionContext.session;
            const request = { code: "", silent: true, user_expressions: { value } };
            return (await kernel.requestExecute(request).done).content.user_expressions.value;
        }""",
        f"__import__('IPython').display.Pretty(__import__('json').dumps({expression}))",
    )
    assert reply["status"] == "ok", reply
    return json.loads(reply["data"]["text/plain"])


def _stop(server):
    children = psutil.Process(server.pid).children(recursive=True) if server.poll() is None else []
    server.kill()
    server.wait()
    for child in children:
        if child.is_running():
            child.kill()


@contextmanager
def jupyterlab(folder):
    """A server whose notebooks, settings and logs are all under `folder`."""
    root, runtime, settings = folder / "notebooks", folder / "runtime", folder / "settings"
    root.mkdir(parents=True, exist_ok=True)
    for plugin, values in SETTINGS.items():
        path = settings / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values), encoding="utf-8")
    token = secrets.token_hex(16)
    environment = os.environ | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_RUNTIME_DIR": str(runtime),
        "JUPYTER_CONFIG_DIR": str(folder / "config"),
        "JUPYTER_DATA_DIR": str(folder / "data"),
        "JUPYTERLAB_SETTINGS_DIR": str(settings),
        "JUPYTERLAB_WORKSPACES_DIR": str(folder / "workspaces"),
        "IPYTHONDIR": str(folder / "ipython"),
        "PYTHONPATH": str(ROOT),
        "OPTCOURSE_STILL": "0",
    }
    environment.pop("MPLBACKEND", None)
    arguments = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"),
        "--expose-app-in-browser",
        *("--ip=127.0.0.1", "--port=0", "--LabApp.extension_manager=readonly"),
    ]
    log = folder / "server.log"
    with log.open("wb") as output:
        server = subprocess.Popen(
            arguments, cwd=root, env=environment, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (port := _listening_port(server)):
            assert time.monotonic() < deadline, log.read_text(encoding="utf-8")
            time.sleep(0.1)
            assert server.poll() is None, log.read_text(encoding="utf-8")
        yield Lab(root, f"http://127.0.0.1:{port}/", token)
    finally:
        _stop(server)


def _listening_port(server):
    sockets = psutil.Process(server.pid).net_connections()
    return next((s.laddr.port for s in sockets if s.status == psutil.CONN_LISTEN), None)
