import subprocess
import sys

import pytest

from shared import deep
from shared.deep import distributed

WITHOUT_TORCH = """
import sys
sys.modules.update(torch=None, psutil=None, cloudpickle=None)
from shared.deep.coefficients import CUBIC
from shared.deep.distributed import Cluster, Workload, estimate, gpipe, plans, timetable
"""


def test_timetables_costs_and_coefficients_load_without_torch():
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH], check=True, timeout=120)


@pytest.mark.parametrize("package", [deep, distributed])
def test_a_package_finds_and_lists_all_its_names_and_no_others(package):
    assert all(getattr(package, name).__name__ == name for name in package.__all__)
    assert set(package.__all__) <= set(dir(package))
    assert not hasattr(package, "nothing")
