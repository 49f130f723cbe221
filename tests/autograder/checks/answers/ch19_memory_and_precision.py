import copy

import torch
from torch import nn
from torch.nn import functional as F

from shared.deep.precision import kahan_add
from tests.autograder.checks.answers import mutant, right, wrong

name = "predicted_rounded_totals"
mutant(name, "[32, 256,", "[500, 500,", says="exact arithmetic")
mutant(name, "[32, 256,", "[16, 128,", says="when it is half a gap")
mutant(name, "1 - 100 / 256]", "1]", says="Below 1")
mutant(name, "1 - 100 / 256]", "0.7]", says="exact arithmetic")
right(name)(lambda: (32.0, 256.0, 1.0, 0.61))

name = "compensated_sum"
mutant(name, "owed - (new - total)", "(owed + total) - new", says="plain sum")
mutant(name, "owed - (new - total)", "(new - total) - owed", says="Small terms are lost")
mutant(name, "owed - (new - total)", "x - (new - total)", says="Small terms are lost")
mutant(name, "zeros_like(terms[0])", "zeros(terms.shape[1:], dtype=terms.dtype)", says="on a GPU")
wrong(name, says="wider format")(lambda terms: terms.sum(0))
wrong(name, says="wider format")(lambda terms: sum(terms.float()).to(terms.dtype))
wrong(name, says="to a library")(lambda terms: kahan_add(terms[0], 0, terms[1])[0])


@right(name)
def _(terms):
    s, excess = terms[0], 0.0
    for i in range(1, len(terms)):
        y = terms[i] - excess
        s, excess = s + y, ((s + y) - s) - y
    return s


name = "accumulated_gradient"
mutant(name, " * (len(rows) / len(X))", "", says="share of the rows")
mutant(name, "(len(rows) / len(X))", "(1 / len(X.split(size)))", says="count for less")
mutant(name, "len(rows) / len(X)", "size / len(X)", says="last has fewer")
mutant(name, ", dtype=torch.float32", "", says="wrong type")
mutant(name, "zeros_like(p, dtype=torch.float32)", "zeros(p.shape)", says="on a GPU")


@wrong(name, says="Small gradients are lost")
def _(loss_fn, params, X, y, size):
    for rows, targets in zip(X.split(size), y.split(size), strict=True):
        (loss_fn(rows, targets) * len(rows) / len(X)).backward()
    return [p.grad.float() for p in params]


@wrong(name, says="more than `size` rows")
def _(loss_fn, params, X, y, size):
    return [g.float() for g in torch.autograd.grad(loss_fn(X, y), params)]


@right(name)
def _(loss_fn, params, X, y, size):
    totals = [0] * len(params)
    for i in range(0, len(X), size):
        loss = loss_fn(X[i : i + size], y[i : i + size]) * len(y[i : i + size]) / len(y)
        gradients = torch.autograd.grad(loss, params)
        totals = [total + g.float() for total, g in zip(totals, gradients, strict=True)]
    return totals


name = "DynamicScale"
mutant(name, "g.float() / self.scale", "(g / self.scale).float()", says="Widen first")
mutant(name, "not all(g.isfinite().all()", "any(g.isinf().any()", says="end as NaN")
mutant(name, "g.isfinite().all()", "g.sum().isfinite()", says="A sum or a norm can overflow")
mutant(name, "self.scale / 2, 0", "self.scale / 2, self.clean", says="after an overflow")
mutant(name, "return result", "return [g.float() / self.scale for g in gradients]", "new scale")


@right(name)
class _Countdown:
    def __init__(self, scale, patience):
        self.scale, self.patience, self.left = scale, patience, patience

    def unscale(self, gradients):
        result = tuple(g.to(torch.float32) * (1 / self.scale) for g in gradients)
        finite = torch.cat([g.flatten() for g in result]).isfinite().all()
        self.left -= 1
        if not finite or not self.left:
            self.scale, self.left = self.scale * (2 if finite else 0.5), self.patience
        return result if finite else None


name = "LowRankLinear"
mutant(name, "base.requires_grad_", "base.weight.requires_grad_", says="and the bias")
mutant(name, "base.requires_grad_(False)", "base.requires_grad = False", says="does nothing")
mutant(name, ".normal_() / q**0.5", ".zero_()", says="both gradients vanish")
mutant(name, " / q**0.5", "", says="wrong spread")
mutant(name, "x @ self.A.T @ self.B.T", "x @ (self.B @ self.A).T", says="as large as W")
mutant(name, "self.scale * self.B @", "self.B @", says="not multiplied by scale")
mutant(name, "base.weight.new_zeros(p, rank)", "torch.zeros(p, rank)", says="Take the dtype")
mutant(name, "base.weight.new_zeros(p, rank)", "torch.zeros(p, rank, dtype=self.A.dtype)", "a GPU")


@right(name)
class _Adapter(nn.Module):
    def __init__(self, base, rank, scale=1.0):
        super().__init__()
        self.base, self.scale = base, scale
        for p in base.parameters():
            p.requires_grad = False
        start = torch.randn(rank, base.in_features) * base.in_features**-0.5
        self.A = nn.Parameter(start.to(base.weight))
        self.B = nn.Parameter(torch.zeros(base.out_features, rank).to(base.weight))

    def forward(self, x):
        return F.linear(F.linear(x, self.scale * self.A), self.B) + self.base(x)

    def merged_weight(self):
        return torch.addmm(self.base.weight, self.B, self.A, alpha=self.scale).detach()


name = "quantize_rows"
mutant(name, ".round()", "", says="Round first")
mutant(name, "W.abs()", "W", says="Δ is wrong")
mutant(name, "(2 ** (bits - 1) - 1)", "2 ** (bits - 1)", says="largest code")
mutant(name, "(2 ** (bits - 1) - 1)", "(2**bits - 1)", says="to the sign")
mutant(name, ".to(torch.int8)", "", says="save no memory")


@right(name)
def _(W, bits):
    top, M = (1 << bits - 1) - 1, W.abs().max(1).values[:, None]
    return torch.floor(top * (W / M).nan_to_num() + 0.5).char(), M / top


name = "fewest_bits"
mutant(name, "copy.deepcopy(model)", "model", says="caller's model")
mutant(name, "range(2, 9)", "range(8, 1, -1)", says="not the fewest")
mutant(name, "trial.modules()", "[]", says="every linear layer")
mutant(name, "return None", "return 8", says="return None")
mutant(name, "range(2, 9)", "range(2, 8)", says="stops at 7")
mutant(name, ">= target", "> target", says="equal to the target")


@right(name)
def _(model, X, y, target):
    def accuracy(bits):
        state = copy.deepcopy(model.state_dict())
        for key in (key for key in state if key.endswith("weight")):
            state[key] = torch.mul(*quantize_rows(state[key], bits))  # noqa: F821
        return (torch.func.functional_call(model, state, X).argmax(1) == y).float().mean()

    return min((bits for bits in range(2, 9) if accuracy(bits) >= target), default=None)


name = "memory_per_device"
mutant(name, "(trained + frozen) * size", "trained * size", says="frozen parameter has a weight")
mutant(name, "trained * state", "(trained + frozen) * state", says="nothing else")
mutant(name, "stage >= 1", "stage == 1", says="those before it")
mutant(name, "state / (", "state // (", says="Do not round")


@right(name)
def _(trained, frozen, size, state, stage, devices):
    parts = [size * (trained + frozen), size * trained, state * trained]
    return [part / devices ** (i + stage >= 3) for i, part in enumerate(parts)]


@right("quantize_rows")
def _(W, bits):
    top = 2 ** (bits - 1) - 1
    deltas = (W.abs().amax(1, keepdim=True) / top).clamp(min=1e-12)
    return (W / deltas).round().clamp(-top, top).to(torch.int8), deltas


# Right on the usual inputs, and wrong on some others that the task covers.
mutant("compensated_sum", "in terms:", "in terms.flip(0):", says="in order")
mutant(
    "accumulated_gradient",
    ".split(size)",
    ".chunk(-(-len(X) // size))",
    says="not the micro-batches",
)
mutant("accumulated_gradient", "len(rows) / len(X)", "targets.numel() / len(X)", says="shape of y")
mutant("DynamicScale", "self.scale / 2", "self.scale // 2", says="no floor")
mutant("DynamicScale", "self.scale * 2", "min(self.scale * 2, 2**24)", says="no ceiling")
mutant("LowRankLinear", "self.base(x)", "self.base(x).detach()", says="cut from the graph")
mutant("LowRankLinear", "q**0.5", "max(p, q) ** 0.5", says="wrong spread")
mutant("quantize_rows", "deltas > 0", "W.sum(1, keepdim=True) != 0", says="largest size is 0")
mutant("fewest_bits", "nn.Linear)", "nn.Linear) and layer.bias is not None", says="without a bias")
mutant("memory_per_device", "* size", "* int(size)", says="is wrong")
