import pytest
import torch

from shared.deep.device_check import stand_in_gpu

_PRESENT = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}


@pytest.fixture(params=["stand-in", *(name for name in _PRESENT if _PRESENT[name])])
def gpu(request):
    """The stand-in for a GPU (with no float64, like MPS), and each real one that is present."""
    if request.param == "stand-in":
        with stand_in_gpu(float64=False) as stand_in:
            yield stand_in.device
    else:
        yield torch.device(request.param)
