"""All-reduce built from single messages, and a meter for what a real rank sends."""

from typing import Any

import psutil
import torch
from torch import Tensor

__all__ = ["bytes_sent", "ring_sum"]


def ring_sum(dist: Any, x: Tensor) -> Tensor:
    """The sum of the vector x over all ranks, by passing chunks round a ring."""
    rank, N = dist.get_rank(), dist.get_world_size()
    total = x.clone()
    chunks = total.tensor_split(N)
    for k in range(2 * (N - 1)):
        leaving, mine = chunks[(rank - k) % N], chunks[(rank - k - 1) % N]
        arriving = torch.empty_like(mine)
        send = dist.P2POp(dist.isend, leaving, (rank + 1) % N)
        receive = dist.P2POp(dist.irecv, arriving, (rank - 1) % N)
        for transfer in dist.batch_isend_irecv([send, receive]):
            transfer.wait()
        # The first lap adds up (reduce-scatter); the second hands the sums round (all-gather).
        mine.copy_(mine + arriving if k < N - 1 else arriving)
    return total


def bytes_sent() -> float:
    """The bytes that this process has written to sockets and files. NaN except on Linux."""
    counters = getattr(psutil.Process(), "io_counters", lambda: None)()
    return float(getattr(counters, "write_chars", 0) or "nan")
