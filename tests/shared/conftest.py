import pytest

FIRST_ORDER = ["gradient-descent", "cg", "bfgs", "lbfgs"]
SECOND_ORDER = ["newton", "newton-cg", "dogleg", "trust-cg", "trust-exact"]


@pytest.fixture(params=FIRST_ORDER + SECOND_ORDER)
def method(request):
    return request.param


@pytest.fixture(params=FIRST_ORDER[1:] + SECOND_ORDER)
def fast_method(request):
    """Every method but gradient descent, which needs thousands of steps in a valley."""
    return request.param


@pytest.fixture(params=SECOND_ORDER)
def second_order_method(request):
    return request.param
