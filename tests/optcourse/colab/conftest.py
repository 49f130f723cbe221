import pytest

from tests.optcourse.colab.environment import make_colab


@pytest.fixture(scope="session")
def colab(tmp_path_factory):
    return make_colab(tmp_path_factory.mktemp("colab"))
