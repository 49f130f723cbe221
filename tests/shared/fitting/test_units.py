"""A fit does not depend on the units or the origin of its parameters."""

import numpy as np
import pytest

from shared import least_squares

T = np.linspace(-30, 30, 121)
# Each model, its true parameters, and a start.
MODELS = {
    "peak": (lambda b: b[0] * np.exp(-(((T - b[1]) / b[2]) ** 2) / 2), [3, 1, 7], [1, -7, 10]),
    "line": (lambda b: b[0] / (1 + ((T - b[1]) / b[2]) ** 2) + b[3], [5, 2, 3, 1], [2, 5, 6, 0.3]),
    "step": (lambda b: b[0] * np.tanh((T - b[1]) / b[2]), [2, -4, 5], [1, 6, 9]),
    "decay": (lambda b: b[0] * np.exp(-(T + 30) / b[1]) + b[2], [4, 12, 1], [1, 30, 0.2]),
    "wave": (lambda b: b[0] * np.sin(b[1] * T + b[2]), [2, 0.2, 0.5], [1, 0.22, 0.1]),
}


@pytest.mark.parametrize("change", ["units", "origin", "both"])
@pytest.mark.parametrize("name", MODELS)
def test_units_and_origins_change_neither_the_answer_nor_much_the_cost(name, change):
    model, truth, start = MODELS[name]
    rng, n = np.random.default_rng(0), len(truth)
    y = model(truth) + rng.normal(0, 0.05, T.size)
    plain = least_squares(lambda b: model(b) - y, start)
    for _ in range(4):
        units = 10.0 ** rng.choice([-9, 0, 9], n + 1) if change != "origin" else np.ones(n + 1)
        origin = rng.choice([0, 6563, -1e6, 1.7e9], n) if change != "units" else 0

        def fun(x, units=units, origin=origin):
            return units[n] * (model(x / units[:n] - origin) - y)

        fit = least_squares(fun, (np.array(start) + origin) * units[:n])
        error = abs(abs(fit.x / units[:n] - origin) - abs(plain.x))  # a width has either sign
        assert fit.success and (error < 0.02 * plain.standard_errors).all()
        assert fit.standard_errors / units[:n] == pytest.approx(plain.standard_errors, rel=1e-2)
        assert fit.nfev < 10 * plain.nfev


def test_a_spectral_line_far_from_zero_takes_a_few_hundred_calls():
    wavelengths = np.linspace(6500, 6620, 200)
    peak = lambda b: b[0] * np.exp(-(((wavelengths - b[1]) / b[2]) ** 2) / 2)
    fit = least_squares(lambda b: peak(b) - peak([3, 6563, 7]), [1, 6555, 10])
    assert fit.success and fit.x == pytest.approx([3, 6563, 7]) and fit.nfev < 400


@pytest.mark.parametrize("unit", [1, 1e9], ids=["seconds", "nanoseconds"])
@pytest.mark.parametrize("span", [60, 86_400])
def test_a_line_through_timestamps_has_the_slope_of_the_centred_one(unit, span):
    seconds = np.linspace(0, span, 50)
    y = 20 + 3 * seconds / span + np.random.default_rng(0).normal(0, 0.1, 50)
    stamps = (1.7e9 + seconds) * unit
    fit = least_squares(lambda b: b[0] * stamps + b[1] - y, [0, 0])
    assert fit.success and fit.x[0] * unit == pytest.approx(np.polyfit(seconds, y, 1)[0], rel=1e-4)
