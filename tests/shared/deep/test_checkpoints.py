"""A checkpoint resumes the run that saved it, or is refused and changes nothing."""

import copy
import inspect
import json
from pathlib import Path

import pytest
import torch
from torch.testing import assert_close

from shared.deep import adaptive, mlp
from shared.deep.matrix import Muon
from tests.shared.deep.loops import OPTIMIZERS, advance, network, started, through_a_file, weights

pytestmark = pytest.mark.filterwarnings("error")
each = pytest.mark.parametrize("name", OPTIMIZERS)
TWINS = [
    ("SGD", {"momentum": 0.9, "nesterov": True}),
    ("Adagrad", {}),
    ("RMSprop", {"momentum": 0.5}),
    ("Adadelta", {}),
    ("Adam", {"amsgrad": True, "weight_decay": 0.1}),
    ("AdamW", {"weight_decay": 0.1}),
    ("Adafactor", {}),
]


@each
@pytest.mark.parametrize("dtype", [torch.float32, torch.float16])
def test_a_resumed_run_a_copy_and_a_pickle_equal_the_run_that_went_on(name, dtype):
    run = started(name, network().to(dtype))
    advance(*run, 2)
    resumed = started(name, network().to(dtype), lr=0.5)
    for part, saved in zip(resumed, through_a_file([x.state_dict() for x in run]), strict=True):
        part.load_state_dict(saved)
    others = resumed, copy.deepcopy(run), through_a_file(run, weights_only=False)
    want = advance(*run, 4)
    assert all(torch.equal(advance(*other, 4), want) for other in others)


@pytest.mark.parametrize(("name", "options"), TWINS)
@pytest.mark.parametrize(("saves", "loads"), [(torch.optim, adaptive), (adaptive, torch.optim)])
def test_a_run_goes_on_in_its_twin(name, options, saves, loads):
    first = network().double()
    optimizer = getattr(saves, name)(first.parameters(), 0.03, **options)
    advance(first, optimizer)
    second = copy.deepcopy(first)
    twin = getattr(loads, name)(second.parameters())
    twin.load_state_dict(through_a_file(optimizer.state_dict()))
    assert_close(advance(second, twin), advance(first, optimizer))


@pytest.mark.parametrize(("saves", "loads"), [(torch.optim.Muon, Muon), (Muon, torch.optim.Muon)])
def test_a_run_goes_on_in_the_other_muon(saves, loads):
    first, options = network(), {"bfloat16": True} if saves is Muon else {}
    optimizer = saves([first[0].weight], 0.03, **options)
    advance(first, optimizer)
    second = copy.deepcopy(first)
    twin = loads([second[0].weight])
    twin.load_state_dict(through_a_file(optimizer.state_dict()))
    assert_close(advance(second, twin, 1), advance(first, optimizer, 1), atol=1e-4, rtol=0)


@pytest.fixture(scope="module")
def checkpoints():
    runs = {name: started(name) for name in OPTIMIZERS if name != "SAM"}
    for name, kind in vars(torch.optim).items():
        if inspect.isclass(kind) and name not in ("Optimizer", "SparseAdam", "Muon"):
            model, decay = network(), {} if name in ("LBFGS", "Rprop") else {"weight_decay": 0.1}
            runs[f"torch.{name}"] = model, kind(model.parameters(), **decay)
    for run in runs.values():
        advance(*run, 1)
    return {name: optimizer.state_dict() for name, (_, optimizer) in runs.items()}


@each
def test_another_algorithms_checkpoint_is_refused_and_changes_nothing(name, checkpoints):
    run = started(name)
    for source, saved in checkpoints.items():
        if source.removeprefix("torch.") != name.replace("SAM", "AdamW"):
            with pytest.raises(ValueError, match="checkpoint|cannot honour"):
                run[1].load_state_dict(saved)
    assert torch.equal(advance(*run), advance(*started(name)))


@pytest.mark.parametrize("name", [name for name in OPTIMIZERS if name != "NaturalGradient"])
def test_another_models_checkpoint_is_refused(name):
    other = started(name, mlp([4, 1, 3]))
    advance(*other, 1)
    with pytest.raises(ValueError, match="shape"):
        started(name)[1].load_state_dict(other[1].state_dict())


@each
def test_a_newer_format_is_refused(name):
    optimizer = started(name)[1]
    with pytest.raises(ValueError, match="format 3|version 1"):
        optimizer.load_state_dict(optimizer.state_dict() | {"format": 3, "version": 2})


def decoded(value):
    if "tensor" in value:
        return torch.tensor(value["tensor"], dtype=getattr(torch, value["dtype"]))
    return {int(key) if key.isdigit() else key: item for key, item in value.items()}


@each
def test_a_checkpoint_of_the_first_release_goes_on_as_it_did_there(name):
    """The file holds the weights and state after two steps, and the weights after four."""
    text = Path(__file__).with_name("checkpoints_format_1.json").read_text(encoding="utf-8")
    parameters, saved, want = json.loads(text, object_hook=decoded)[name]
    model = network().double()
    model.load_state_dict(parameters)
    optimizer = OPTIMIZERS[name](model, model.parameters())
    optimizer.load_state_dict(saved)
    advance(model, optimizer, 2)
    assert_close(weights(model), want, atol=2e-5, rtol=0)
