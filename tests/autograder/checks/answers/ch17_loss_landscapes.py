import numpy as np
import torch

from shared import deep
from shared.deep.krylov import lanczos
from tests.autograder.checks.answers import mutant, right, wrong

name = "dominant_eigenpair"
mutant(name, "theta = v @ Hv", "theta = Hv.norm()", says="never negative")
mutant(name, "Hv - theta * v", "Hv - theta", says="not θ alone")
mutant(name, "        v = v / v.norm()", "    v = v / v.norm()", says="overflowed")


@right(name)
def _(product, v, steps):
    for _ in range(steps):
        v = torch.nn.functional.normalize(product(v), dim=0)
    theta = torch.dot(v, product(v)).item()
    return theta, v, torch.dist(product(v), theta * v).item()


name = "predicted_lanczos_steps"
mutant(name, "return 4", "return 5", says="each distinct eigenvalue")
mutant(name, "return 4", "return 8", says="is smaller")
mutant(name, "return 4", "return 3", says="Zero is an eigenvalue")
right(name)(lambda: len({-2, 0, 3, 9}))

name = "lanczos_matrix"
mutant(name, "r = r - Q.T @ (Q @ r)", "pass", says="Copies are ghosts")
mutant(name, "(v / v.norm())[None]", "v[None]", says="length 1 first")
mutant(name, " = T[j + 1, j] = b", " = b", says="below the diagonal too")
mutant(name, " or b <= 1e-5 * Hq.norm()", "", says="stop at the right step")
mutant(name, "1e-5 * Hq.norm()", "1e-5", says="stop at the right step")
mutant(name, "1e-5 * Hq.norm()", "1e-6 * Hq.norm()", says="not the task's")
mutant(name, "Q[j] @ Hq", "Q[j] @ product(Q[j])", says="one product a step")
mutant(name, "r[None] / b]", "torch.tensor([r.tolist()], dtype=v.dtype) / b]", "fail on a GPU")
wrong(name, says="shared")(lambda product, v, steps: lanczos(v.diag(), steps).alpha)


@right(name)
def _(product, v, steps):
    qs, a, b = [v / v.norm()], [], []
    while len(a) < steps:
        r = product(qs[-1])
        size = r.norm().item()
        a.append((r @ qs[-1]).item())
        for q in reversed(qs):
            r = r - (q @ r) * q
        b.append(r.norm().item())
        if b[-1] <= 1e-5 * size:
            break
        qs.append(r / b[-1])
    return v.new_tensor((np.diag(a) + np.diag(b[:-1], 1) + np.diag(b[:-1], -1)).tolist())


name = "hutchinson_trace"
signs = "2 * torch.randint_like(like, 2) - 1"
mutant(name, signs, "torch.randn_like(like)", says="other than +1")
mutant(name, " for _ in range(probes)]", "] * probes", says="new vector for each")
mutant(name, " / probes**0.5", "", says="scatter of one sample")
mutant(name, "samples.std()", "samples.std(correction=0)", says="ddof=1")
mutant(name, signs, "torch.randn(len(like), dtype=like.dtype).sign()", says="fail on a GPU")


@right(name)
def _(product, like, probes):
    Z = torch.tensor(np.random.default_rng(0).choice([-1, 1], (probes, len(like)))).to(like)
    samples = [float((z * product(z)).sum()) for z in Z]
    return np.mean(samples), np.sqrt(np.var(samples, ddof=1) / probes)


name = "track_sharpness"
mutant(name, ".max()", ".abs().max()", says="most positive")
mutant(name, "range(steps + 1)", "range(steps)", says="after the last one")
mutant(name, "if k < steps", "if True", says="one step too many")
mutant(name, "w -= lr * g", "w = w - lr * g", says="in place")
mutant(name, "torch.randn_like(H.gradient)", "torch.randn(H.size, dtype=H.dtype)", "on a GPU")


@right(name)
def _(params, loss_fn, lr, steps, every):
    def measure():
        H = deep.hessian_operator(loss_fn, params)
        Q = torch.randn_like(H.gradient)[:, None]
        for _ in range(min(20, H.size) - 1):
            Q = torch.linalg.qr(torch.column_stack([Q, H(Q[:, -1])])).Q
        return float(torch.linalg.eigvalsh((torch.stack([H(q) for q in Q.T]) @ Q).cpu())[-1])

    found = [measure()]
    for _ in range(steps // every):
        for _ in range(every):
            loss_fn().backward()
            for w in params:
                w.data -= lr * w.grad
                w.grad = None
        found.append(measure())
    return np.array(found)


name = "sam_step"
mutant(name, "old - lr * g", "w - lr * g", says="Go back to w")
mutant(name, "w += radius", "w -= radius", says="uphill")
mutant(name, "g / length", "g / g.norm()", says="one length for all")
mutant(name, "g / length", "g", says="Divide g by its length")
mutant(name, "before, uphill,", "before, grads,", says="plain descent")
mutant(name, ".clamp(min=1e-30)", "", says="0/0")


@right(name)
def _(params, loss_fn, lr, radius):
    def backward():
        for w in params:
            w.grad = None
        loss_fn().backward()

    backward()
    length = sum(w.grad.square().sum().item() for w in params) ** 0.5
    moves = [w.grad * radius / (length + 1e-12) for w in params]
    for w, e in zip(params, moves, strict=True):
        w.data += e
    backward()
    for w, e in zip(params, moves, strict=True):
        w.data -= e + lr * w.grad


# Right on the usual inputs, and wrong on some others that the task covers.
mutant(
    "dominant_eigenpair",
    "    Hv = product(v)",
    "    v = v * v[0].sign()\n    Hv = product(v)",
    says="not the last vector",
)
mutant("lanczos_matrix", "1e-5 * Hq.norm()", "1e-5 * T[j, j].abs()", says="not the task's")
mutant("hutchinson_trace", "samples.mean()", "samples.mean().abs()", says="estimate is wrong")
mutant(
    "hutchinson_trace",
    "torch.randint_like(like, 2)",
    "torch.bernoulli(like.sigmoid())",
    says="not fair",
)
mutant(
    "track_sharpness", ".max().item()", ".max().clamp(min=0).item()", says="not the measurements"
)
mutant("track_sharpness", "randn_like", "ones_like", says="not random")
mutant("track_sharpness", "gradient), 20)", "gradient), 10)", says="20 steps")
mutant(
    "sam_step",
    "[g.norm() for",
    "[torch.linalg.norm(torch.atleast_2d(g), 2) for",
    says="where SAM would",
)
mutant(
    "sam_step",
    "    length = ",
    "    if not all(g.any() for g in grads):\n        return\n    length = ",
    says="is not zero",
)
