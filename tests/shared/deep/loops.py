"""Every optimizer of ours, and a training loop that can drive any of them."""

import io

import torch
from torch import nn
from torch.nn.functional import cross_entropy

from shared.deep import HessianFree, adaptive, flatten, mlp
from shared.deep.fisher import NaturalGradient
from shared.deep.kfac import KFAC
from shared.deep.matrix import Muon, Shampoo
from shared.deep.precision import KahanSGD, MasterWeights
from shared.deep.quantization import Adam8bit
from shared.deep.sam import SAM


def plain(kind, **options):
    return lambda model, params: kind(params, **options)


#: Each makes an optimizer from a model and its parameters or groups.
OPTIMIZERS = {
    "SGD": plain(adaptive.SGD, lr=0.1, momentum=0.8),
    "Adagrad": plain(adaptive.Adagrad, lr=0.05),
    "RMSprop": plain(adaptive.RMSprop, lr=0.003, momentum=0.5),
    "Adadelta": plain(adaptive.Adadelta, lr=2),
    "Adam": plain(adaptive.Adam, lr=0.02, weight_decay=0.01),
    "AdamW": plain(adaptive.AdamW, lr=0.02),
    "Adafactor": plain(adaptive.Adafactor, lr=0.05),
    "Lion": plain(adaptive.Lion, lr=0.01),
    "Shampoo": plain(Shampoo, lr=0.02, every=3),
    "Muon": plain(Muon, lr=0.02),
    "KFAC": lambda model, params: KFAC(model, params, 0.02, every=3, factors_every=2),
    "KahanSGD": plain(KahanSGD, lr=0.2),
    "Adam8bit": plain(Adam8bit, lr=0.02),
    "MasterWeights": plain(MasterWeights, make=lambda copies: adaptive.AdamW(copies, 0.02)),
    "SAM": lambda model, params: SAM(adaptive.AdamW(params, 0.02)),
    "HessianFree": plain(HessianFree, max_cg=2),
    "NaturalGradient": plain(NaturalGradient, lr=0.2, damping=0.5, max_cg=2),
}
NEED_A_CLOSURE = "SAM", "HessianFree", "NaturalGradient"
X = torch.randn(12, 4, generator=torch.Generator().manual_seed(0))
Y = X[:, :3].argmax(1)


def network(*middle):
    first, _, last = mlp([4, 6, 3])
    return nn.Sequential(first, *middle, nn.Tanh(), last)


def started(name, model=None, /, **group):
    model = network() if model is None else model
    return model, OPTIMIZERS[name](model, [{"params": model.parameters(), **group}])


def loss_and_outputs(model, x=X, y=Y):
    output = model(x.to(next(model.parameters()).dtype))
    z = output["logits"] if isinstance(output, dict) else output
    return cross_entropy((z[0] if isinstance(z, tuple) else z).float(), y), output


def advance(model, optimizer, steps=3, scheduler=None, forward=loss_and_outputs):
    """Take some steps, and give the weights."""

    def closure():
        if getattr(optimizer, "differentiates_closure", False):
            return forward(model)
        optimizer.zero_grad()
        loss = forward(model)[0]
        loss.backward()
        return loss

    for _ in range(steps):
        optimizer.step(closure)
        if scheduler:
            scheduler.step()
    return weights(model)


def weights(model):
    return flatten(model.parameters()).detach()


def through_a_file(thing, weights_only=True):
    torch.save(thing, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=weights_only)
