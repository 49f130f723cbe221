import numpy as np
import pytest

from benchmarks import nist

# A made-up problem in NIST's layout: y = 2·x³ exactly.
FILE = """Data:          1 Response Variable
  b1 =   1     3     2.0E+00  1.0E-02
  b2 =   5     4     3.0E+00  2.0E-02
Data:   y     x
   2E0   1E0
  16E0   2E0
  54E0   3E0
"""


def test_a_file_in_nists_layout_is_read_and_solved(tmp_path):
    path = tmp_path / "DanWood.dat"
    path.write_text(FILE, encoding="ascii")
    problem = nist.read(path)
    assert problem.starts.tolist() == [[1, 5], [3, 4]]
    result = nist.SOLVERS["ours, Jacobian"](problem, problem.starts[0])
    assert nist.digits(result.x, problem.certified) == 11


def test_the_score_is_that_of_the_worst_parameter():
    assert nist.digits(np.array([1.0, 2.002]), np.array([1.0, 2.0])) == pytest.approx(3)
