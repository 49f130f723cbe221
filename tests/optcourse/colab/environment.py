"""A Python environment with Colab's versions, and with neither nbgrader nor this project."""

import hashlib
import importlib.metadata
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpec
from nbclient import NotebookClient
from packaging.requirements import Requirement
from platformdirs import user_cache_path

# From pip-freeze.txt in googlecolab/backend-info.
COLAB_VERSIONS = {
    "anywidget": "0.9.21",
    "cloudpickle": "3.1.2",
    "ipykernel": "6.17.1",
    "ipython": "7.34.0",
    "ipywidgets": "7.7.1",
    "jupyter-client": "7.4.9",
    "matplotlib": "3.10.0",
    "matplotlib-inline": "0.2.2",
    "nbformat": "5.11.1",
    "notebook": "6.5.7",
    "numpy": "2.1.3",
    "pandas": "2.2.3",
    "pillow": "11.3.0",
    "psutil": "5.9.5",
    "psygnal": "0.16.1",
    "pyparsing": "3.3.3",
    "python-dateutil": "2.9.0.post0",
    "pyzmq": "27.0.2",
    "rich": "13.9.4",
    "scipy": "1.16.3",
    "setuptools": "80.10.2",
    "threadpoolctl": "3.7.0",
    "tornado": "6.6",
    "tqdm": "4.67.3",
    "traitlets": "5.7.1",
    "widgetsnbextension": "3.6.10",
}
COLAB_TORCH = "2.11.0"  # not installed: PyTorch is large, so the tests borrow their own


@dataclass(frozen=True)
class Colab:
    python: Path
    env: dict


def python_of(venv):
    return venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _cached_venv():
    key = json.dumps([COLAB_VERSIONS, sys.version, sys.base_prefix])
    venv = (
        user_cache_path("optcourse", ensure_exists=True)
        / f"colab-{hashlib.sha256(key.encode()).hexdigest()[:12]}"
    )
    with FileLock(f"{venv}.lock"):
        if not (venv / "complete").exists():
            subprocess.run(
                [sys.executable, "-m", "venv", "--clear", "--without-pip", venv], check=True
            )
            pins = [f"{name}=={version}" for name, version in COLAB_VERSIONS.items()]
            pip = [sys.executable, "-m", "pip", "--python", python_of(venv), "install"]
            subprocess.run([*pip, "--quiet", "--no-compile", *pins], check=True)
            (venv / "complete").touch()
    return venv


def _borrow(name, folder, present):
    """Link a package of this environment into `folder`, with whatever it needs."""
    package = importlib.metadata.distribution(name)
    for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"} - present:
        present.add(top)
        (folder / top).symlink_to(package.locate_file(top))
    for needed in map(Requirement, package.requires or []):
        if needed.name not in COLAB_VERSIONS and (
            not needed.marker or needed.marker.evaluate({"extra": ""})
        ):
            _borrow(needed.name, folder, present)


def make_colab(scratch):
    venv, borrowed = _cached_venv(), scratch / "borrowed"
    borrowed.mkdir()
    site = next(
        path
        for path in [*venv.glob("lib/python*/site-packages"), venv / "Lib/site-packages"]
        if path.is_dir()
    )
    _borrow("torch", borrowed, {path.name for path in site.iterdir()})
    env = {k: v for k, v in os.environ.items() if not k.startswith(("JUPYTER", "OPTCOURSE", "MPL"))}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # so that each module is compiled once
    env["PATH"] = os.pathsep.join([str(python_of(venv).parent), env["PATH"]])
    env |= {"PYTHONPATH": str(borrowed), "PYDEVD_DISABLE_FILE_VALIDATION": "1"}
    env |= {
        name: str(scratch / name)
        for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    }
    return Colab(python_of(venv), env)


def run_all(notebook, colab, folder):
    """Colab's "Run all", in `folder`. Like Colab, it stops at the first error."""
    manager = AsyncKernelManager()
    command = [str(colab.python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager._kernel_spec = KernelSpec(argv=command, language="python")
    client = NotebookClient(notebook, km=manager, timeout=900, startup_timeout=300)
    return client.execute(cwd=str(folder), env=colab.env, cleanup_kc=True)


def shown(cell):
    """All that a cell put on the screen, as text."""
    return "".join(
        output.get("text") or output.get("data", {}).get("text/plain", "")
        for output in cell.get("outputs", [])
    )
