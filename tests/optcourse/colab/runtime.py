"""A new Colab runtime with a stand-in for `google.colab`, and places to get the course from."""

import http.server
import io
import json
import subprocess
import sys
import threading
import zipfile
from contextlib import contextmanager
from functools import cache, partial

from autograder import catalog
from tests.optcourse.colab.environment import Colab, python_of

CHAPTER = "03-line-search"

# Like Colab's, `upload` also saves each file, and gives an empty dict if it is cancelled.
_GOOGLE_COLAB = {
    "__init__.py": """
import builtins, json, os
from google.colab import files, output

def _answer(prompt=""):
    print("[asked]")
    return json.loads(os.environ["TYPED"])

builtins.input = _answer
if "IPython" in __import__("sys").modules:  # A kernel binds `input` anew for each cell.
    __import__("IPython").get_ipython().kernel.raw_input = _answer
""",
    "files.py": """
import json, os, pathlib

def upload():
    print("[upload]")
    chosen = {p.name: p.read_bytes() for p in map(pathlib.Path, json.loads(os.environ["CHOSEN"]))}
    for name, content in chosen.items():
        pathlib.Path(name).write_bytes(content)
    return chosen
""",
    "output.py": """
import types

_widgets = types.SimpleNamespace(_installed_url=None)

def enable_custom_widget_manager():
    _widgets._installed_url = "manager.js"
""",
}


class Runtime:
    """Colab's packages, under a site-packages of its own. What is installed there stays there."""

    def __init__(self, colab, folder, hosts):
        venv, self.content = folder / "venv", folder / "content"
        self.content.mkdir()
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
        self.python, self.site = python_of(venv), next(venv.rglob("site-packages"))
        packages = next(colab.python.parents[1].glob("[lL]ib/**/site-packages"))
        (self.site / "colab.pth").write_text(f"{packages}\n")
        (self.site / "google/colab").mkdir(parents=True)
        for name, source in _GOOGLE_COLAB.items():
            (self.site / "google/colab" / name).write_text(source)
        # github.com is a folder here, and no request can get past the local server.
        self.env = {k: v for k, v in colab.env.items() if not k.lower().endswith("_proxy")} | {
            "GIT_CONFIG_COUNT": "1",
            "GIT_CONFIG_KEY_0": f"url.{hosts.folder.as_uri()}/.insteadOf",
            "GIT_CONFIG_VALUE_0": "https://github.com/",
            "http_proxy": hosts.url,
            "https_proxy": hosts.url,
            "no_proxy": "127.0.0.1",
            "PIP_NO_INDEX": "1",
        }

    def where_the_user(self, types="", uploads=(), **env):
        user = {"TYPED": json.dumps(types), "CHOSEN": json.dumps(list(map(str, uploads)))}
        return Colab(self.python, self.env | user | env)

    def run(self, script, **user):
        done = subprocess.run(
            [self.python, "-"],
            input=script,
            cwd=self.content,
            env=self.where_the_user(**user).env,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        return done.stdout + done.stderr

    def installed(self):
        return {path.name for path in self.site.iterdir()} - {"colab.pth", "google"}


@cache
def course_files(whole=True):
    """The repository with one chapter; or, for speed, with just a file in each folder."""
    root = catalog.course_root()
    patterns = ["optcourse/__init__.py", "optcourse/shadows.py", "optcourse/colab_runtime.py"]
    if whole:
        patterns += ["shared/**/*", "autograder/**/*", "data/*", f"notebooks/{CHAPTER}/*"]
        patterns += [f"solutions/{CHAPTER}/*"]
    paths = [path for pattern in patterns for path in root.glob(pattern) if path.is_file()]
    files = {p.relative_to(root).as_posix(): p.read_bytes() for p in paths if p.suffix != ".pyc"}
    empty = ("shared/__init__.py", "autograder/__init__.py", "data/a", "notebooks/a", "solutions/a")
    return dict.fromkeys(empty, b"") | files


def zipped(files, top="", separator="/"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr((top + name).replace("/", separator), content)
    return buffer.getvalue()


def git(folder, *words):
    sample = ["-c", "user.name=Sample", "-c", "user.email=sample@example.org"]
    done = subprocess.run(
        ["git", "-C", folder, *sample, *words], check=True, capture_output=True, text=True
    )
    return done.stdout.strip()


def commit(folder, branch, files):
    """Commit `files` to a new branch of the repository in `folder`, which is made if need be."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    git(folder, "init", "--quiet")
    git(folder, "checkout", "-b", branch)
    git(folder, "add", ".")
    git(folder, "commit", "-m", "Sample")
    git(folder, "update-server-info")


class _Files(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        if not self.path.startswith("/private"):
            return super().do_GET()
        self.send_response(401)
        self.send_header("WWW-Authenticate", 'Basic realm="sample"')
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder):
    handler = partial(_Files, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
