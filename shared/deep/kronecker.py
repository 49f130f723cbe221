"""Gathers K-FAC's two factors for each linear layer, by hooks on a model."""

import weakref
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.utils.module_tracker import ModuleTracker

from shared.deep import likelihoods
from shared.deep.optimizer import working_type
from shared.deep.passes import without_autocast

__all__: list[str] = []

_Call = tuple[nn.Linear, Tensor, Tensor]  # A layer, its input and its output.
_ADVICE = "Say which with output=, as in KFAC(model, output=lambda out: out['scores'])."


class Factors(NamedTuple):
    """A = mean of aaᵀ and S = mean of δδᵀ, over `count` predictions. A count of 0 means none."""

    A: Tensor
    S: Tensor
    count: Tensor  # type: ignore[assignment]

    def joined(self, other: "Factors") -> "Factors":
        count = self.count + other.count
        share = (other.count / count.clamp(min=1)).to(self.A.dtype)
        return Factors(self.A.lerp(other.A, share), self.S.lerp(other.S, share), count)


class Request(NamedTuple):
    """What to gather in one forward pass."""

    #: The layers, and whether each one's bias is to be a column of its weight.
    with_bias: dict[nn.Linear, bool]
    likelihood: str
    exact: bool
    seed: int


class Gatherer:
    """Computes factors in each pass for which `request()` is not None.

    They count only once a backward pass has gone through their layer, so that an evaluation
    leaves no trace, and only until the gradients are cleared, so that a skipped step leaves none.
    """

    def __init__(
        self,
        model: nn.Module,
        request: Callable[[], Request | None],
        output: Callable[[Any], Tensor] | None,
    ) -> None:
        self.output, self.has_seen_a_pass = output, False
        #: The factors of the latest pass, and how many have been added up since the last step.
        self.latest: dict[nn.Linear, Factors] = {}
        self.added = 0
        self._factors: dict[nn.Linear, Factors] = {}
        self._request = request
        self._calls: list[_Call] | None = None
        # Outputs, and the loss's slope in them, until they have been used to test the likelihood.
        self._evidence: list[Tensor] | None = []
        self._handles: dict[object, Any] = {}
        self._watch_layers(model)
        self._handles["begin"] = model.register_forward_pre_hook(WeakCall(self._begin))
        self._handles["end"] = model.register_forward_hook(WeakCall(self._end))
        self.unhook = weakref.finalize(self, _remove, self._handles)

    def take(self) -> dict[nn.Linear, Factors]:
        if self._evidence:
            evidence, self._evidence = self._evidence, None
            likelihoods.warn_unless_categorical(*evidence)
        factors, self._factors, self.added = self._factors, {}, 0
        return factors

    def start_over(self) -> None:
        """The gradients were cleared: the next factors replace those so far."""
        self.added = 0

    def _watch_layers(self, model: nn.Module) -> None:
        for layer in model.modules():
            if isinstance(layer, nn.Linear) and layer not in self._handles:
                # First among the hooks, since a user's own may change the layer's output.
                self._handles[layer] = layer.register_forward_hook(
                    WeakCall(self._note), prepend=True, with_kwargs=True
                )

    def _begin(self, model: nn.Module, args: Any) -> None:
        self._calls = None
        # In a backward pass, activation checkpointing is only repeating a forward one.
        if not torch.is_grad_enabled() or torch.jit.is_tracing() or ModuleTracker().is_bw:
            return
        if all(x.grad is None for layer in self._factors for x in layer.parameters()):
            self.start_over()  # As after model.zero_grad().
        if self._request():
            self._watch_layers(model)
            self._calls = []

    def _note(self, layer: nn.Linear, args: Any, kwargs: Any, output: Tensor) -> Tensor | None:
        a = args[0] if args else kwargs.get("input")
        if self._calls is None or a is None or not getattr(output, "requires_grad", False):
            return None
        self._calls.append((layer, a.detach(), output))
        return output.clone()  # The next operation may work in place.

    def _end(self, model: nn.Module, args: Any, output: Any) -> None:
        calls, self._calls = self._calls, None
        if calls is None or not (request := self._request()):
            return
        self.has_seen_a_pass = True
        if not (wanted := [call for call in calls if call[0] in request.with_bias]):
            return
        z = self._predictions(output)
        # Squeezed outputs: a linear layer saw as many rows as z has numbers.
        squeezed = any(a.shape[:-1] == z.shape for _, a, _ in calls)
        rows = z.detach()[..., None] if squeezed else z.detach()
        likelihood = likelihoods.usable_likelihood(rows, request.likelihood)
        scores = likelihoods.scores(rows, likelihood, request.exact, request.seed)
        self.latest = _factors(z, rows[..., 0].numel(), scores, wanted, request.with_bias)
        for layer, _, output in wanted:
            output.register_hook(partial(WeakCall(self._add), self.latest, layer))
        if likelihood == "categorical" and self.latest and self._evidence is not None:
            z.register_hook(partial(WeakCall(self._keep_evidence), rows))

    def _predictions(self, output: Any) -> Tensor:
        if self.output:
            output = self.output(output)
        elif isinstance(output, tuple | list) and not hasattr(output, "logits"):
            output = next(iter(likelihoods.candidates(output)), output)
        z = likelihoods.predictions(output, _ADVICE)
        if z.ndim == 0:
            raise TypeError("KFAC needs a model that returns its predictions, not a loss.")
        return z

    def _add(self, waiting: dict[nn.Linear, Factors], layer: nn.Linear, gradient: Tensor) -> None:
        if new := waiting.pop(layer, None):
            if not self.added:
                self._factors = {}
            old = self._factors.get(layer)
            self._factors[layer] = old.joined(new) if old and old.A.shape == new.A.shape else new
            self.added += 1

    def _keep_evidence(self, z: Tensor, slope: Tensor) -> None:
        if self._evidence is not None:
            self._evidence = [z, slope]


@without_autocast()
def _factors(
    z: Tensor,
    count: int,
    scores: Iterable[Tensor],
    calls: list[_Call],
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
        a = torch.cat([_rows(a, layer) for used, a, _ in calls if used is layer])
        a = F.pad(a, (0, 1), value=1) if with_bias[layer] else a
        A, S = a.T @ a / len(a), total / count
        # A pass that overflowed counts for nothing. The host is not asked, so it need not wait.
        finite = A.isfinite().all() & S.isfinite().all()
        factors[layer] = Factors(A.where(finite, 0), S.where(finite, 0), count * finite)
    return factors


def _rows(tensor: Tensor, layer: nn.Linear) -> Tensor:
    return tensor.to_dense().reshape(-1, tensor.shape[-1]).to(working_type(layer.weight))


class WeakCall:
    """Calls a method without keeping its object alive. In a copy of the model it does nothing."""

    def __init__(self, method: Callable[..., Any] | None = None) -> None:
        self.method = weakref.WeakMethod(method) if method else None

    def __call__(self, *args: Any) -> Any:
        return self._uncompiled(*args)

    @torch.compiler.disable  # The hooks need each layer's own place in the graph.
    def _uncompiled(self, *args: Any) -> Any:
        method = self.method and self.method()
        return method(*args) if method else None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return WeakCall, ()


def _remove(handles: dict[object, Any]) -> None:
    for handle in handles.values():
        handle.remove()
