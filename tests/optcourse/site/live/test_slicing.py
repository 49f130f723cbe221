import pytest

from optcourse.site.live.python.slicing import needed, steps_of


@pytest.mark.parametrize(
    ("earlier", "kept"),
    [
        ("import torch\nimport numpy as np\nx = np.ones(2)", "import numpy as np\nx = np.ones(2)"),
        ("from m import a, b\nx = b", "from m import b\nx = b"),
        ("x = slow()\nx = 2", "x = 2"),
        ("x = 1\nif c: x = 2", "x = 1\nif c: x = 2"),
        ("y = 1\nx = y\ny = slow()", "y = 1\nx = y"),
        ("x = [1]\nx.append(2)\nx[0] = 3\nprint(x)", "x = [1]\nx.append(2)\nx[0] = 3"),
        ("from m import x\nplot(x)\nx.show()", "from m import x"),
        ("def x(): return y\ny = 2\nz = 3", "def x(): return y\ny = 2"),
        (
            "r = default_rng(0)\ny = r.normal()\nx = r.normal()\nz = r.normal()",
            "r = default_rng(0)\ny = r.normal()\nx = r.normal()",
        ),
    ],
)
def test_a_name_needs_the_statements_that_give_it_its_value(earlier, kept):
    steps = needed(steps_of("cell", earlier), ["x"])
    assert "\n".join(step.statement.source for step in steps) == kept
