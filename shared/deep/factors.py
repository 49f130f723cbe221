"""K-FAC's two factors for each linear layer, from the calls in one forward pass."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from shared.deep.optimizer import working_type
from shared.deep.passes import without_autocast

__all__: list[str] = []

LayerCall = tuple[nn.Linear, Tensor, Tensor]  # A layer, its input and its output.


class Factors(NamedTuple):
    """A = mean of aaᵀ and S = mean of δδᵀ, over `count` predictions. A count of 0 means none."""

    A: Tensor
    S: Tensor
    count: Tensor  # type: ignore[assignment]

    def joined(self, other: "Factors") -> "Factors":
        count = self.count + other.count
        share = (other.count / count.clamp(min=1)).to(self.A.dtype)
        return Factors(self.A.lerp(other.A, share), self.S.lerp(other.S, share), count)


@without_autocast()
def layer_factors(
    z: Tensor,
    count: int,
    scores: Iterable[Tensor],
    calls: list[LayerCall],
    with_bias: dict[nn.Linear, bool],
) -> dict[nn.Linear, Factors]:
    """The factors for the `count` predictions in z. Each use of a layer counts as an example."""
    if not (z.requires_grad and z.numel()):
        return {}
    sums: dict[nn.Linear, Any] = {}
    outputs = [output for _, _, output in calls]
    for score in scores:
        deltas = torch.autograd.grad(
            z, outputs, score.view(z.shape), retain_graph=True, allow_unused=True
        )
        for (layer, _, _), delta in zip(calls, deltas, strict=True):
            if delta is not None and delta.numel():
                rows = _rows(delta, layer)
                sums[layer] = sums.get(layer, 0) + rows.T @ rows
    factors = {}
    for layer, total in sums.items():
        a = torch.cat([_rows(a.detach(), layer) for used, a, _ in calls if used is layer])
        a = F.pad(a, (0, 1), value=1) if with_bias[layer] else a
        A, S = a.T @ a / len(a), total / count
        # A pass that overflowed counts for nothing. The host is not asked, so it need not wait.
        finite = A.isfinite().all() & S.isfinite().all()
        factors[layer] = Factors(A.where(finite, 0), S.where(finite, 0), count * finite)
    return factors


def _rows(tensor: Tensor, layer: nn.Linear) -> Tensor:
    return tensor.to_dense().reshape(-1, tensor.shape[-1]).to(working_type(layer.weight))
