import subprocess
import sys

SCRIPT = """
import importlib, sys
for name in ("torch", "scipy", "matplotlib", "IPython", "ipywidgets", "pandas"):
    sys.modules[name] = None
from shared.viz.session import Session
for module in sys.argv[1:]:
    module = importlib.import_module(f"shared.viz.explorers.{module}")
    for name in set(module.__all__) - {"damping_explorer", "plot_timetable"}:
        explorer = getattr(module, name)()
        explorer.scene()
        Session(explorer).opening()
"""
MODULES = (
    "constraints proximal derivative_free stochastic adam hessian_free spectra preconditioners "
    "memory pipeline"
)


def test_the_explorers_of_chapters_11_to_20_that_train_no_network_need_only_numpy():
    command = [sys.executable, "-c", SCRIPT, *MODULES.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
