import numpy as np
import torch
from scipy.special import expit, lambertw

from tests.autograder.checks.answers import mutant, right, wrong

mutant("four_rules", "/ (2 * h)", "/ h", "divide by 2h")
mutant("four_rules", "/ (2 * h)", "/ 2 * h", "multiplies by h")
mutant("four_rules", "4 * D(h / 2) - D(h)", "4 * D(h) - D(h / 2)", "shorter step")
mutant("four_rules", ".imag / h", " / h", "still complex")


@right("four_rules")
def by_stencils(f, x, h):
    v = np.array([f(x + t * h) for t in (-1, -0.5, 0, 0.5, 1)])
    weights = np.array([[0, 0, -6, 0, 6], [-3, 0, 0, 0, 3], [1, -8, 0, 8, -1]])
    return (*(weights @ v / (6 * h)), np.imag(f(complex(x, h))) / h)


HUBER = "r * r / (np.sqrt(1 + r * r) + 1)"
mutant("pseudo_huber", HUBER, "r * r / 2", "wrong value")
mutant("pseudo_huber", HUBER, "np.hypot(1, r) - 1", "loses digits")
mutant("pseudo_huber", HUBER, "r * r / 2 if abs(r) < 1e-4 else np.hypot(1, r) - 1", "loses digits")
right("pseudo_huber")(lambda r: np.expm1(np.log1p(r * r) / 2))

wrong("predict_curvature_step", "keep the constants")(lambda: 0.0157)
wrong("predict_curvature_step", "Count the rounding errors")(lambda: 0.029)
wrong("predict_curvature_step", "not by h")(lambda: 0.0113)
right("predict_curvature_step")(lambda: 0.04)

mutant("grad_check", " / np.linalg.norm(g))", ")", "absolute error")
mutant("grad_check", "/ np.linalg.norm(g))", "/ np.linalg.norm(g_h))", "not of the estimate")
mutant("grad_check", "f(x - h * e)) / (2 * h)", "f(x)) / h", "forward differences")
mutant("grad_check", "/ np.linalg.norm(g))", "/ (np.linalg.norm(g) + 1e-12))", "scaled down")
mutant("grad_check", "/ (2 * h)", "/ 2 * h", "multiplies by h")
mutant("grad_check", "in h_vals:", "in sorted(h_vals):", "order given")


def by_copies(f, grad_f, x, h_vals, dtype):
    errors = []
    for h in h_vals:
        miss = -grad_f(x).astype(float)
        for i in range(x.size):
            up, down = np.array(x, dtype), np.array(x, dtype)
            up[i] += h
            down[i] -= h
            miss[i] += 0.5 * (f(up) - f(down)) / h
        errors.append(np.sqrt(miss @ miss / np.sum(grad_f(x) ** 2)))
    return errors


right("grad_check")(lambda f, grad_f, x, h_vals: by_copies(f, grad_f, x, h_vals, float))
wrong("grad_check", "truncates")(lambda f, grad_f, x, h_vals: by_copies(f, grad_f, x, h_vals, None))

mutant("mended_logistic_grad", "residual.mean()", "residual.sum()", "Only entry 0")
mutant("mended_logistic_grad", "2 * lam", "lam", "half of what")
mutant("mended_logistic_grad", ".mean()", ".mean() + 2 * lam * w[0]", "intercept is not")


@right("mended_logistic_grad")
def by_examples(w, X, y, lam):
    rows = [np.r_[1, x] for x in X]
    terms = [(expit(a @ w) - label) * a for a, label in zip(rows, y, strict=True)]
    return np.mean(terms, axis=0) + 2 * lam * np.r_[0, w[1:]]


mutant("locate_bug", "abs(measured - g @ d)", "g @ d - measured", "absolute value")
mutant("locate_bug", "return low", "return high", "off by one")
mutant("locate_bug", "> 1e-3", "> 1e-3 * abs(measured)", "threshold")


@wrong("locate_bug", "one by one")
def by_coordinates(f, grad_f, x):
    slopes = [(f(x + 1e-5 * e) - f(x - 1e-5 * e)) / 2e-5 for e in np.eye(len(x))]
    return np.abs(slopes - grad_f(x)).argmax()


@wrong("locate_bug", "13 halvings")
def by_twelve_digits(f, grad_f, x):
    masks = [np.arange(len(x)) >> bit & 1 for bit in range(12)]
    gaps = [(f(x + 1e-5 * d) - f(x - 1e-5 * d)) / 2e-5 - grad_f(x) @ d for d in masks]
    return (np.abs(gaps) > 1e-3) @ 2 ** np.arange(12)


@right("locate_bug")
def by_binary_digits(f, grad_f, x):
    index = 0
    for bit in range(13):
        d = np.arange(len(x)) >> bit & 1
        index += 2**bit * (abs((f(x + 1e-5 * d) - f(x - 1e-5 * d)) / 2e-5 - grad_f(x) @ d) > 5e-3)
    return index


mutant("LambertW", "grad_w * torch", "torch", "multiplies it by grad_w")
mutant("LambertW", "save_for_backward(w)", "save_for_backward(x)", "you used x")
mutant("LambertW", "torch.exp(-w) / (1 + w)", "w / (w * torch.exp(w) * (1 + w))", "near x = 0")
mutant("LambertW", "return grad_w", "grad_w", "returns None")


@right("LambertW")
class FromBoth(torch.autograd.Function):
    @staticmethod
    def forward(x):
        return torch.tensor(lambertw(x.detach().numpy()).real)

    @staticmethod
    def setup_context(ctx, inputs, output):
        ctx.save_for_backward(inputs[0], output)

    @staticmethod
    def backward(ctx, grad_w):
        x, w = ctx.saved_tensors
        return grad_w / (x + w.exp())


mutant("weight_errors", "1e-5 * np.abs(w)", "np.full(len(w), 1e-7)", "units have changed")
mutant("weight_errors", "1e-5 * np.abs(w)", "1e-6 * np.maximum(np.abs(w), 1)", "no floor")
mutant("weight_errors", "np.diag(np.linalg.inv(H))", "1 / np.diag(H)", "Invert the whole")
mutant("weight_errors", "return np.sqrt", "return np.array", "variances")
mutant("weight_errors", "return np.sqrt", "np.sqrt", "is None")


@right("weight_errors")
def in_relative_units(grad_f, w):
    scaled = [w * (grad_f(w + s) - grad_f(w - s)) / 2e-6 for s in np.diag(1e-6 * w)]
    return np.abs(w) * np.sqrt(np.linalg.solve(scaled, np.eye(len(w))).diagonal())


mutant("self_tuning_slope", "return slope, h", "return finer, h / 2", "too far")
mutant("self_tuning_slope", "return slope, h", "return finer, h", "not the one for that step")
mutant("self_tuning_slope", ">= gap", "> gap", "stop on a tie")
mutant("self_tuning_slope", "finer = D(h / 2)", "slope, finer = D(h), D(h / 2)", "too often")


@right("self_tuning_slope")
def with_a_list(f, x, h0=0.25):
    D = []
    while len(D) < 3 or abs(D[-1] - D[-2]) < abs(D[-2] - D[-3]):
        h = h0 * 0.5 ** len(D)
        D.append(0.5 * (f(x + h) - f(x - h)) / h)
    return D[-2], 2 * h


# Right on the easy case, and wrong in one regime that the task covers.
mutant(
    "four_rules",
    "f(x + 1j * h).imag / h",
    "f(x + 1j * max(h, 1e-12)).imag / h",
    "complex step is wrong",
)
mutant(
    "pseudo_huber", "return r * r /", "return abs(r) if abs(r) > 1e8 else r * r /", "wrong value"
)
mutant("grad_check", "np.array(errors)", "np.minimum(errors, 1)", "errors are wrong")
mutant(
    "mended_logistic_grad",
    "g[0] = residual.mean()",
    "g[0] = ((residual + y).clip(1e-4) - y).mean()",
    "large scores",
)
mutant("locate_bug", "> 1e-3", "> 1e-6", "wrong entry")
mutant("LambertW", "return grad_w *", "return grad_w.abs() *", "backward pass is wrong")
mutant("LambertW", "grad_w * torch.exp(-w)", "grad_w.mul_(torch.exp(-w))", "used twice")
mutant("weight_errors", "inv(H)", "inv(abs(H))", "standard errors are wrong")
mutant("self_tuning_slope", ">= gap:", ">= gap or h < 1e-8:", "wrong step")
