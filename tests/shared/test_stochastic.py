import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression

from shared import datasets
from shared.derivatives import gradient
from shared.stochastic import LinearModel, Plateau, clip_by_norm, cosine, linear, sgd, svrg, warmup

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(20, 3)), RNG.integers(2, size=20)
TWO_CAMPS = LinearModel([[1], [1]], [0, 6])


@pytest.mark.parametrize("loss", ["squared", "absolute", "logistic"])
def test_the_examples_gradients_average_to_the_derivative_of_the_loss(loss):
    model, w = LinearModel(X, Y, loss, l2=0.3), np.array([0.3, -1, 2])
    assert model.grad(w) == pytest.approx(gradient(model.f, w), abs=1e-7)
    assert model.grad(w, np.arange(20)[:, None]).mean(axis=0) == pytest.approx(model.grad(w))


def test_sgd_with_momentum_clipping_and_a_schedule_follows_pytorch():
    model, batches = LinearModel(X, Y), []

    def grad(w, rows):
        batches.append(rows)
        return model.grad(w, rows)

    path = sgd(
        grad, [3, 2, 1], 20, 30, 0.1, batch_size=4, momentum=0.8, clip=2, schedule=cosine(30)
    )
    w = torch.tensor(path[0], requires_grad=True)
    optimizer = torch.optim.SGD([w], 0.1, momentum=0.8)
    scheduler = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 30)
    for rows, ours in zip(batches, path[1:], strict=True):
        w.grad = torch.tensor(model.grad(w.detach().numpy(), rows))
        torch.nn.utils.clip_grad_norm_([w], 2)
        optimizer.step()
        scheduler.step()
        assert w.tolist() == pytest.approx(ours, abs=1e-5)


@pytest.mark.parametrize(("lr", "B"), [(0.5, 4), (0.2, 1)])
def test_the_stationary_variance_is_the_noise_floor(lr, B):
    ends = sgd(TWO_CAMPS.grad, np.zeros((10_000, 1)), 2, 50, lr, batch_size=B)[-1]
    assert ends.var() == pytest.approx(lr * 9 / (B * (2 - lr)), rel=0.05)


def test_langevin_on_a_quadratic_has_the_variance_of_its_temperature():
    ends = sgd(lambda w, rows: 2 * w, np.zeros((10_000, 1)), 1, 60, 0.05, temperature=3)[-1]
    assert ends.var() == pytest.approx(2 * 3 / (2 * (2 - 0.1)), rel=0.05)


def test_each_run_may_have_its_own_rate_and_diverge_quietly(recwarn):
    path = sgd(lambda w, rows: w, np.ones((2, 1)), 1, 400, [0.5, 100])
    assert path[3, 0, 0] == 0.125 and not np.isfinite(path[-1, 1, 0]) and not recwarn


@pytest.mark.parametrize("average", [False, True])
def test_svrg_at_a_constant_rate_reaches_scikit_learns_minimiser(average):
    data = datasets.breast_cancer()
    features, y = datasets.standardize(data.X)[:100, :4], data.y[:100]
    fit = LogisticRegression(C=1 / (100 * 0.2), fit_intercept=False, tol=1e-12).fit(features, y)
    model = LinearModel(features, y, "logistic", l2=0.2)
    path = svrg(model.grad, np.zeros(4), 100, 25, 0.1, average=average)
    assert path[-1] == pytest.approx(fit.coef_[0], abs=1e-6)


def test_clipping_keeps_the_direction_of_zero_small_and_huge_gradients():
    got = clip_by_norm([[0, 0], [0.3, -0.4], [3, -4], [3e200, -4e200]], 1)
    assert got == pytest.approx(np.array([[0, 0], [0.3, -0.4], [0.6, -0.8], [0.6, -0.8]]))


def test_a_warmup_hands_over_to_a_decay_that_stays_at_zero():
    assert list(map(warmup(2, linear(4)), range(8))) == [0.5, 1, 1, 0.75, 0.5, 0.25, 0, 0]
    assert cosine(4)(9) == 0


def test_plateau_cuts_when_pytorch_does():
    optimizer = torch.optim.SGD([torch.zeros(1)], 1.0)
    theirs = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer, "min", 0.5, 2, threshold=0)
    ours = Plateau(0.5, 2)
    for loss in np.random.default_rng(1).random(40) + np.linspace(1, 0, 40):
        ours.report(loss)
        theirs.step(loss)
        assert ours.factor == optimizer.param_groups[0]["lr"]
    assert ours.factor < 0.1


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: sgd(TWO_CAMPS.grad, [0], 2, 5, 0.1, batch_size=0), "batch_size"),
        (lambda: sgd(TWO_CAMPS.grad, [0], 2, 5, np.nan), "lr"),
        (lambda: sgd(TWO_CAMPS.grad, [0], 2, 5, [0.1, 0.2]), "one for each run"),
        (lambda: sgd(TWO_CAMPS.grad, [0], 2, 5, 0.1, momentum=1), "momentum"),
        (lambda: sgd(TWO_CAMPS.grad, 0, 2, 5, 0.1), "vector"),
        (lambda: clip_by_norm([1], 0), "positive"),
        (lambda: LinearModel(X, Y[1:]), "shapes"),
        (lambda: LinearModel(X, 2 * Y - 1, "logistic"), "between 0 and 1"),
        (lambda: Plateau(cut=2), "cut"),
    ],
)
def test_bad_input_is_named(call, says):
    with pytest.raises(ValueError, match=says):
        call()


@pytest.mark.parametrize("method", [sgd, svrg])
def test_a_gap_in_the_data_behind_a_gradient_is_warned_of(method):
    y = np.array([1.0, np.nan, 2.0])
    with pytest.warns(RuntimeWarning, match="grad returned NaN"):
        method(lambda w, rows: w - y[rows].mean(), [0.0], 3, 20, 0.1)


@pytest.mark.filterwarnings("error")
def test_a_run_that_diverges_is_not_blamed_on_the_data():
    assert np.isnan(sgd(LinearModel(X, Y).grad, np.zeros(3), 20, 500, 1e3)[-1]).all()
