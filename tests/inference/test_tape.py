"""The recorded log density, against PyMC's own."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import runoff as ro
from runoff.inference import machine, tape
from runoff.inference.density import NUMPY, density

VIEWS = {"factors": {24: ro.Estimate(1.3, 0.1)}, "loss_ratio": ro.Estimate(0.7, 0.1)}
MODELS = [
    ro.models.Development(**VIEWS),
    ro.models.Development(basis="reported"),
    ro.models.LogT(),
    ro.models.Trend(**VIEWS),
    ro.models.ChangingSettlementRate(),
    ro.models.CorrelatedAccidentYear(),
]


def assert_matches_pymc(model, triangle):
    inputs = model.inputs(triangle)
    graph, reference = density(model, inputs), model.build(inputs)
    starts = graph.start(*graph.arguments(inputs))
    parts = [start + np.random.default_rng(1).uniform(-0.3, 0.3, start.shape) for start in starts]
    point, program = np.concatenate([np.ravel(part) for part in parts]), graph.program(inputs)
    gradient, unused = np.empty_like(point), np.empty_like(point)
    logp = pytensor.function(reference.value_vars, reference.logp(), mode=NUMPY)
    assert machine.run(program, point, gradient) == pytest.approx(float(logp(*parts)), rel=1e-8)
    slopes = [
        (machine.run(program, point + h, unused) - machine.run(program, point - h, unused)) / 2e-6
        for h in 1e-6 * np.eye(len(point))
    ]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-6 * np.abs(slopes).max())


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_value_and_gradient_on_triangles_of_two_sizes(model):
    triangle = ro.sample_triangle("commercial_auto")
    smaller = triangle.as_of(1993)
    assert density(model, model.inputs(triangle)) is density(model, model.inputs(smaller))
    assert_matches_pymc(model, triangle)
    assert_matches_pymc(model, smaller)


@dataclass(frozen=True, kw_only=True)
class OneFactor(ro.models.TriangleModel):
    """A user's model: every log factor is Normal(mu, 0.5), and mu is Normal(0, 1)."""

    def inputs(self, triangle):
        logs = np.diff(np.log(triangle.paid))
        return xr.Dataset({"observed": ("cell", logs[~np.isnan(logs)])})

    @staticmethod
    def define(data):
        pm.Normal("log_factor", pm.Normal("mu"), 0.5, observed=data["observed"], dims="cell")

    def simulate(self, triangle, draws, future, rng):
        logs = rng.normal(draws["mu"][:, None, None], 0.5, (len(draws["mu"]), *future.ahead(triangle).shape))
        return future.pick(
            triangle, future.latest[:, None] * np.exp((logs * future.ahead(triangle)).cumsum(-1))
        )


@dataclass(frozen=True, kw_only=True)
class Roundabout(OneFactor):
    """The same, by way of operations that a tape lacks."""

    @staticmethod
    def define(data):
        mu = pm.Normal("mu")
        pm.Normal("log_factor", pt.tan(pt.arctan(mu)), 0.5, observed=data["observed"], dims="cell")


@dataclass(frozen=True, kw_only=True)
class Assorted(OneFactor):
    @staticmethod
    def define(data):
        shape, rate = pm.HalfNormal("shape"), pm.Exponential("rate", 1)
        mu = pm.Gamma("mu", 1 + shape, rate) * pm.math.sigmoid(pm.Laplace("odds", 0, 1))
        nu, sigma = 1 + pm.LogNormal("nu"), pt.maximum(pt.expm1(pt.tanh(shape) ** rate), 0.1)
        pm.StudentT("log_factor", nu, mu=mu, sigma=sigma, observed=data["observed"], dims="cell")


def test_the_usual_distributions_are_recorded():
    assert_matches_pymc(Assorted(), ro.sample_triangle("raa"))


@pytest.mark.parametrize("model", [OneFactor(), Roundabout()], ids=lambda model: model.name)
def test_a_users_model_gives_its_conjugate_posterior(model, tmp_path):
    triangle = ro.sample_triangle("taylor_ashe")
    inputs, fit = model.inputs(triangle), ro.fit(triangle, model, seed=1)
    precision = 1 + inputs.sizes["cell"] / 0.25
    exact = stats.norm(inputs.observed.sum().item() / 0.25 / precision, precision**-0.5)
    assert stats.kstest(fit.posterior.mu.values.ravel(), exact.cdf).statistic < 0.04
    fit.save(tmp_path / "own.nc")
    xr.testing.assert_identical(ro.load(tmp_path / "own.nc").forecast(100), fit.forecast(100))


def test_an_operation_that_a_tape_lacks_is_not_guessed():
    inputs = Roundabout().inputs(ro.sample_triangle("raa"))
    with pytest.raises(tape.Unsupported):
        density(Roundabout(), inputs).program(inputs)
