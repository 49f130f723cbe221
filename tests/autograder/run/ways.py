"""Ways in which an answer can depend on the rest of a notebook, and on the files beside it.

In the sources, `NAME` is the exercise, `ANSWER` its definition, and `ID` a word that no other
exercise of the notebook has. `needs` is an expression that the answer asserts at every call.
"""

import io
import json
import pickle
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Way:
    above: tuple[str, ...] = ()  # cells above the answer's
    cell: str | None = "ANSWER"  # the answer's own; None leaves the stub
    below: tuple[str, ...] = ()  # between it and the check
    after: tuple[str, ...] = ()  # after the check
    needs: str = ""
    files: dict[str, str | bytes] = field(default_factory=dict)


def state(needs, *above, **rest):
    return Way(above, needs=needs, **rest)


def elsewhere(*below, **rest):
    return Way(cell=None, below=below, **rest)


def notebook(*sources):
    code = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    cells = [code | {"source": source} for source in sources]
    return json.dumps({"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4})


def npy(values):
    np.save(stream := io.BytesIO(), values)
    return stream.getvalue()


MODULE = "import numpy as np\nfrom __main__ import *\nANSWER"
FILL = "T_ID = {}\ndef fill_ID():\n    T_ID['k'] = 1"
UNDO = "from builtins import abs, all, any, bool, max, min, round, sum"
WAYS = {
    "future annotations": Way(
        ("from __future__ import annotations",),
        "def h_ID(x: Missing) -> Missing:\n    return 1\nANSWER",
        needs="h_ID(0)",
    ),
    "dict filled by a call": state("T_ID['k']", FILL, "fill_ID()"),
    "dict filled through an alias": state("T_ID['k']", "T_ID = {}", "u = T_ID\nu['k'] = 1"),
    "dict filled in a comprehension": state("T_ID[1]", "T_ID = {}", "_ = [T_ID.update({1: 1})]"),
    "decorator that registers": state(
        "R_ID['one']()",
        "R_ID = {}\ndef add(f):\n    R_ID[f.__name__] = f\n    return f",
        "@add\ndef one():\n    return 1",
    ),
    "subclass that registers": state(
        "B_ID.__subclasses__()", "class B_ID: pass", "class Kind_ID(B_ID): pass"
    ),
    "singledispatch": state(
        "d_ID(1)",
        "import functools\n@functools.singledispatch\ndef d_ID(x): return 0",
        "@d_ID.register\ndef _(x: int): return 1",
    ),
    "star import in a later cell": state("max(1, 2) == 2", after=("from numpy import *", UNDO)),
    "pylab": state("linspace(0, 1, 3)[2]", "%pylab inline", after=(UNDO,)),
    "unittest under the answer": Way(
        cell="ANSWER\nimport unittest\nif __name__ == '__main__':\n    unittest.main()"
    ),
    "sys.exit under the answer": Way(cell="ANSWER\nimport sys\nsys.exit(0)"),
    "exec": state("K_ID", "exec('K_' + 'ID = 1')"),
    "globals": state("K_ID", "globals()['K_' + 'ID'] = 1"),
    "attribute of __main__": state("K_ID", "import __main__\n__main__.K_ID = 1"),
    "pushed through the shell": state("K_ID", "get_ipython().push({'K_' + 'ID': 1})"),
    "builtins": state("K_ID", "import builtins\nbuiltins.K_ID = 1"),
    "answer made by exec": elsewhere("exec(QUOTED)"),
    "answer put into globals": Way(
        cell="def make():\nINDENTED\n    return NAME\nglobals()[make().__name__] = make()"
    ),
    "answer made by a factory": Way(cell="def make():\nINDENTED\n    return NAME\nNAME = make()"),
    "answer under if": Way(cell="import sys\nif 'IPython' in sys.modules:\nINDENTED"),
    "stub with new code": Way(
        cell="def NAME(*args, **kwargs):\n    raise NotImplementedError()\nstub = NAME",
        below=(
            "ANSWER\nstub.__code__, stub.__defaults__ = NAME.__code__, NAME.__defaults__\n"
            "NAME = stub",
        ),
    ),
    "top-level await": state(
        "K_ID", "import asyncio\nasync def one(): return 1", "K_ID = await one()"
    ),
    "task that outlives its cell": state(
        "L_ID",
        "import asyncio\nL_ID = []\nasync def put(): L_ID.append(1)",
        "t = asyncio.create_task(put())",
        "await t",
    ),
    "thread": state(
        "L_ID",
        "import threading\nL_ID = []",
        "t = threading.Thread(target=lambda: L_ID.append(1))\nt.start()\nt.join()",
    ),
    "pool of threads": state(
        "L_ID",
        "from concurrent.futures import ThreadPoolExecutor\nL_ID = []",
        "with ThreadPoolExecutor(2) as pool:\n    list(pool.map(L_ID.append, [1]))",
    ),
    "last output": state("K_ID == 42", "6 * 7", "K_ID = _"),
    "history": state("'marker' in K_ID", "# marker\npass", "K_ID = In[-2]"),
    "capture": state("K_ID.stdout == '1\\n'", "%%capture K_ID\nprint(1)"),
    "answer under capture": Way(cell="%%capture\nANSWER"),
    "answer under time": Way(cell="%%time\nANSWER"),
    "timeit": state("K_ID.loops == 2", "K_ID = %timeit -q -o -n 2 -r 1 pass"),
    "store": state("K_ID", "K_ID = 1\n%store K_ID\ndel K_ID", "%store -r K_ID"),
    "env": state("os.environ['V_ID']", "import os\n%env V_ID=1"),
    "automagic": state("os.environ['V_ID']", "import os", "env V_ID=1"),
    "autoreload": state(
        "m_ID.K", "%load_ext autoreload\n%autoreload 0", "import m_ID", files={"m_ID.py": "K = 1"}
    ),
    "module reloaded after it is rewritten": state(
        "m_ID.K",
        "%%writefile m_ID.py\nK = 0",
        "import importlib, m_ID",
        "%%writefile m_ID.py\nK = 100",
        "importlib.reload(m_ID)",
    ),
    "setting of NumPy": state(
        "np.get_printoptions()['edgeitems'] == 4",
        "from numpy import set_printoptions as s\ns(edgeitems=4)",
    ),
    "asks whether it is in Colab": state(
        "open(P_ID)",
        "try:\n    import google.colab\n    P_ID = '/content/drive/d'\n"
        "except ImportError:\n    P_ID = 'd_ID'",
        files={"d_ID": "1"},
    ),
    "own magic": state(
        "K_ID",
        "from IPython.core.magic import register_line_magic\n@register_line_magic\n"
        "def make(line):\n    global K_ID\n    K_ID = 1",
        "%make",
    ),
    "writefile, appended to": state(
        "m_ID.B", "%%writefile m_ID.py\nA = 1\n", "%%writefile -a m_ID.py\nB = A\n", "import m_ID"
    ),
    "writefile of data": state("open('d_ID.txt').read()", "%%writefile d_ID.txt\n1"),
    "module written by hand": state(
        "m_ID.K",
        "import importlib, pathlib\npathlib.Path('m_ID.py').write_text('K = 1')\n"
        "importlib.invalidate_caches()",
        "import m_ID",
    ),
    "run": state("K_ID", "%run m_ID.py", files={"m_ID.py": "K_ID = 1"}),
    "run -i": state("K_ID", "J = 1", "%run -i m_ID", files={"m_ID.py": "K_ID = J"}),
    "run of a notebook": state("K_ID", "%run n_ID.ipynb", files={"n_ID.ipynb": notebook("K_ID=1")}),
    "answer from run": elsewhere("%run -i m_ID.py", files={"m_ID.py": "ANSWER"}),
    "answer from a file that is executed": elsewhere(
        "exec(open('m_ID.txt', encoding='utf-8').read())", files={"m_ID.txt": "ANSWER"}
    ),
    "answer imported": Way(cell="from m_ID import NAME", files={"m_ID.py": MODULE}),
    "answer imported with a star": elsewhere(
        "from m_ID import *", files={"m_ID.py": f"{MODULE}\n__all__ = ['NAME']"}
    ),
    "module that imports another": state(
        "m_ID.K", "import m_ID", files={"m_ID.py": "from o_ID import K", "o_ID.py": "K = 1"}
    ),
    "package": state(
        "K_ID",
        "from p_ID.inner import K as K_ID",
        files={"p_ID/__init__.py": "", "p_ID/inner.py": "from .k import K", "p_ID/k.py": "K = 1"},
    ),
    "sys.path": state(
        "m_ID.K",
        "import sys\nsys.path.append('new_ID')",
        "import m_ID",
        files={"a_ID/m_ID.py": "K = 0", "new_ID/m_ID.py": "K = 1"},
    ),
    "import by name": state("K_ID", "K_ID = __import__('m_' + 'ID').K", files={"m_ID.py": "K = 1"}),
    "module with its own data": state(
        "m_ID.K",
        "import sys\nsys.path.insert(0, 'lib_ID')\nimport m_ID",
        files={
            "lib_ID/m_ID.py": "K = open(__file__.replace('m_ID.py', 'k')).read()",
            "lib_ID/k": "1",
        },
    ),
    "cd": state(
        "K_ID", "%cd s_ID", "K_ID = open('k.txt').read()", "%cd ..", files={"s_ID/k.txt": "1"}
    ),
    "csv": state("np.loadtxt('d_ID.csv', delimiter=',')[1]", files={"d_ID.csv": "0,1\n"}),
    "npy": state("K_ID[0]", "K_ID = np.load('s_ID/a.npy')", files={"s_ID/a.npy": npy([1])}),
    "pickle": state(
        "K_ID",
        "import pickle\nK_ID = pickle.load(open('d_ID.pkl', 'rb'))",
        files={"d_ID.pkl": pickle.dumps([1], 4)},
    ),
    "file copied by a cell": state(
        "open('c_ID').read()", "import shutil\nshutil.copy2('d_ID', 'c_ID')", files={"d_ID": "1"}
    ),
    "file saved by another cell": state("np.load('d_ID.npy')[0]", "np.save('d_ID', [1])"),
    "numbered files, by pattern": state(
        "len(glob.glob('part_ID*')) == 2",
        "import glob",
        files={"part_ID-1.csv": "1", "part_ID-2.csv": "2"},
    ),
    "monkeypatch": state("np.k_ID", "def patch():\n    np.k_ID = 1", "patch()"),
    "class attribute set later": state(
        "C_ID().k", "class C_ID: pass", below=("def f(c): c.k = 1\nx = f(C_ID)",)
    ),
    "attribute of the answer set later": state("NAME.k", below=("NAME.k = 1",)),
    "del of a shadow": state("abs(-1) == 1", "abs = None", "exec('del abs')"),
    "deleted after the check": state("K_ID", "K_ID = 1", after=("del K_ID",)),
    "changed after the check": state("L_ID", FILL, "L_ID = [1]", after=("L_ID.clear()",)),
    "given name rebound": state(
        "rosenbrock == 1", "r, rosenbrock = rosenbrock, 1", after=("rosenbrock = r",)
    ),
    "cell that stops at an error": state("K_ID", "K_ID = 1\n1 / 0\nK_ID = 0"),
    "state left by a trial call": Way(
        cell="S_ID = []\ndef NAME(*args):\n    S_ID.append(1)\nNAME()\nANSWER", needs="S_ID"
    ),
    "loop variable": state("i_ID == 2", "for i_ID in range(3):\n    check"),
    "seeded generator": state(
        "K_ID == np.random.default_rng(1).random(2)[1]",
        "g = np.random.default_rng(1)",
        "print(g.random())",
        "K_ID = g.random()",
    ),
    "recursion limit": state(
        "deep(1500)",
        "deep = lambda n: n == 0 or deep(n - 1)",
        "from sys import setrecursionlimit as s\ns(5000)",
    ),
    "widget that calls back": state(
        "L_ID",
        "from ipywidgets import IntSlider\nL_ID = []\nw = IntSlider()",
        "w.observe(lambda change: L_ID.append(1), 'value')",
        "w.value = 3",
    ),
    "asks whether it is in a notebook": state(
        "all(N_ID)",
        "from ipykernel.zmqshell import ZMQInteractiveShell as Z\nip = get_ipython()",
        "N_ID = [type(ip).__name__ == 'ZMQInteractiveShell', 'zmqshell' in str(type(ip))]",
        "N_ID += [isinstance(ip, Z), ip.kernel, 'IPKernelApp' in ip.config]",
    ),
    "output widget": state(
        "O_ID",
        "import sys\nfrom ipywidgets import Output",
        "with Output():\n    O_ID = 'ipykernel' in sys.modules",
    ),
    "dataclass": state(
        "D_ID().k",
        "from __future__ import annotations\nfrom dataclasses import dataclass",
        "@dataclass\nclass D_ID:\n    k: Missing = 1",
    ),
}

SCRATCH = (
    "%matplotlib inline\nimport matplotlib.pyplot as plt\nplt.plot([1, 2])\nplt.show()",
    "import not_installed",
    "print(undefined)",
    "this is not Python",
    "x = np.linspace(0, 1, 5)\nx",
    "!echo scratch",
    "np.dot?",
    "raise KeyError",
    "%%script false --no-raise-error\nwhile True: pass",
)
