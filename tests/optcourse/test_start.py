"""`optcourse start` as a student meets it, with a real JupyterLab."""

import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from types import SimpleNamespace

import psutil
import pytest

from optcourse.start import prepare

pytestmark = pytest.mark.xdist_group("start")
EXERCISES = "03-line-search/exercises.ipynb"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Started with no screen, on a taken port, by a user whose Jupyter settings are unhelpful."""
    home = tmp_path_factory.mktemp("home")
    settings = {
        "data/kernels/python3/kernel.json": {"argv": ["other-python"], "display_name": "other"},
        "config/jupyter_server_config.json": {"IdentityProvider": {"token": ""}},
    }
    for name, content in settings.items():
        (home / name).parent.mkdir(parents=True)
        (home / name).write_text(json.dumps(content), encoding="utf-8")
    env = {
        k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    }
    env |= {"JUPYTER_DATA_DIR": str(home / "data"), "JUPYTER_CONFIG_DIR": str(home / "config")}
    env["JUPYTER_PREFER_ENV_PATH"] = "0"

    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        command = [sys.executable, "-m", "optcourse", "start", "my wörk", "--port", str(port)]
        with subprocess.Popen(
            command,
            cwd=home,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        ) as server:
            try:
                url = next(line.strip() for line in server.stdout if "http://" in line)
                base, token = re.fullmatch(r"(.+)/lab/tree/START.ipynb\?token=(\w+)", url).groups()
                yield SimpleNamespace(base=base, token=token, taken=port, pid=server.pid)
            finally:
                server.terminate()


def get(lab, path, token=None):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    url = f"{lab.base}/api/{path}?token={lab.token if token is None else token}"
    deadline = time.monotonic() + 120
    while True:
        try:
            with direct.open(url, timeout=120) as reply:
                return json.load(reply)
        except urllib.error.URLError as error:
            if not isinstance(error.reason, ConnectionRefusedError) or time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def test_it_listens_on_loopback_on_the_next_free_port(lab):
    get(lab, "status")
    listening = [c.laddr for c in psutil.Process(lab.pid).net_connections() if c.status == "LISTEN"]
    assert [f"http://{ip}:{port}" for ip, port in listening] == [lab.base]
    assert listening[0].ip == "127.0.0.1"
    assert listening[0].port != lab.taken


def test_it_wants_the_token(lab):
    with pytest.raises(urllib.error.HTTPError, match="403"):
        get(lab, "contents", token="")


def test_the_kernel_is_this_environments_python(lab):
    assert get(lab, "kernelspecs")["kernelspecs"]["python3"]["spec"]["argv"][0] == sys.executable


@pytest.mark.parametrize("name", ["START.ipynb", "03-line-search/theory.ipynb"])
def test_the_copies_open_trusted(lab, name):
    cells = get(lab, f"contents/{name}")["content"]["cells"]
    assert cells
    assert all(cell["metadata"]["trusted"] for cell in cells if cell["cell_type"] == "code")


def test_it_says_which_of_the_students_files_have_another_edition(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
    mine = tmp_path / "work" / EXERCISES
    mine.parent.mkdir(parents=True)
    mine.write_text("last year's answers", encoding="utf-8")
    (mine.parent / "shared.py").touch()
    prepare(tmp_path / "work")
    said = capsys.readouterr().out
    assert f"Kept your {EXERCISES}. The course has a newer edition" in said
    assert "shared.py hides the course's own" in said
    assert mine.read_text(encoding="utf-8") == "last year's answers"
