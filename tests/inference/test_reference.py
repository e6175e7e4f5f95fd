"""Against an independent NumPy implementation that agrees with Rcapture and JAGS."""

import numpy as np
import pytest
from pytest import approx

import undercount as uc
from tests.helpers import ADULTS, MALES, codes

DATA = {"males": MALES, "adults": ADULTS} | {x: uc.datasets.load(x) for x in uc.datasets.names()}

# Each stratum's estimate, the log-likelihood, and the first stratum's profile interval.
MAXIMA = [
    ("males", "mt", [80.93], -5.9363, (77.0, 88.4)),
    ("adults", "mt", [653.28], -8.8481, (543.5, 824.9)),
    ("encephalitis", "bbm1", [627.25, 182.29], -16.389, (538.6, 814.2)),
    ("encephalitis", "bbm2", [627.25, 182.29], -16.389, (538.6, 1588.0)),
    ("child_deaths", "bbm1", [254.32, 262.46], -14.4041, (213.5, 364.8)),
    ("child_deaths", "bbm2", [237.94, 248.15], -14.5804, (212.6, 334.5)),
    ("voles", "bbm1", [80.96, 72.49], -10.6721, (77.2, 94.0)),
    ("voles", "bbm2", [80.96, 72.49], -10.6721, (77.2, 97.4)),
    ("malaria", "mt", [725.02], -30.0294, (706.3, 747.4)),
    ("malaria", "tbm1", [774.63], -20.8469, (732.2, 835.4)),
    ("malaria", "tbm2", [787.79], -20.9391, (731.4, 1037.2)),
    ("malaria", "mtb", [831.91], -28.7409, (711.6, None)),
    ("census_r2", "mt", [295.61], -44.7845, (283.4, 311.5)),
    ("census_r2", "tbm1", [465.87], -18.1226, (368.3, 673.8)),
    ("census_r2", "tbm2", [360.83], -23.2583, (317.5, 433.6)),
    ("census_r3", "mt", [263.41], -59.6743, (255.4, 274.1)),
    ("census_r3", "tbm1", [436.14], -17.4584, (309.2, 765.4)),
    ("census_r3", "tbm2", [317.03], -19.2816, (289.3, 374.5)),
]
SMALL_ALPHA = uc.BBM(priors={"alpha": "Uniform(0, 0.1)"})
POSTERIORS = [
    ("males", "mt", (78, 82, 90)),
    ("males", "lee", (80, 90, 109)),
    ("males", uc.Lee(direction="averse"), (77, 82, 95)),
    ("males", SMALL_ALPHA, (78, 83, 93)),
    ("adults", "mt", (544, 651, 818)),
    ("adults", "lee", (597, 799, 1137)),
    ("adults", uc.Lee(direction="averse"), (395, 530, 841)),
    ("adults", SMALL_ALPHA, (589, 836, 2246)),
    ("encephalitis", "bbm1", (721, 857, 1100)),
    ("encephalitis", "bbm2", (740, 936, 1835)),
    ("child_deaths", "bbm1", (457, 539, 720)),
    ("child_deaths", "bbm2", (455, 537, 858)),
    ("voles", "bbm1", (152, 160, 176)),
    ("voles", "bbm2", (155, 188, 325)),
    ("malaria", "mt", (707, 726, 748)),
    ("malaria", "tbm1", (741, 781, 839)),
    ("malaria", "tbm2", (752, 835, 1016)),
    ("census_r2", "mt", (284, 296, 312)),
    ("census_r2", "tbm1", (366, 462, 640)),
    ("census_r2", "tbm2", (326, 368, 434)),
    ("census_r3", "mt", (256, 264, 275)),
    ("census_r3", "tbm1", (314, 402, 624)),
    ("census_r3", "tbm2", (295, 328, 376)),
]


@pytest.mark.parametrize("data, model, sizes, log_likelihood, interval", MAXIMA)
def test_maximum_likelihood(data, model, sizes, log_likelihood, interval):
    fit = uc.fit(DATA[data], model, method="mle")
    parts = list(fit.strata.values()) or [fit.N]
    assert [x.estimate for x in parts] == approx(sizes, rel=1e-3)
    assert fit.estimate == approx(sum(sizes), rel=1e-3)
    assert fit.log_likelihood == approx(log_likelihood, abs=2e-3)
    assert parts[0].lower == approx(interval[0], rel=5e-3)
    assert parts[0].upper == (interval[1] and approx(interval[1], rel=5e-3))
    assert ("unbounded" in codes(fit)) == (interval[1] is None)


@pytest.mark.parametrize("data, model, quantiles", POSTERIORS)
def test_posterior(data, model, quantiles):
    """Each reference quantile cuts off the right share of our draws, within Monte Carlo error."""
    fit = uc.fit(DATA[data], model, seed=1)
    draws = fit.datatree["posterior"]["N"].values
    for q, value in zip((0.025, 0.5, 0.975), quantiles, strict=True):
        error = 4 * np.sqrt(q * (1 - q) / 2000)
        assert (draws < value).mean() - error <= q <= (draws <= value).mean() + error
    assert fit.estimate == approx(quantiles[1], rel=0.015)
    assert fit.diagnostics["ess"] >= 2000 and fit.diagnostics["rhat"] < 1.01
    assert fit.diagnostics["divergences"] == 0 and "convergence" not in codes(fit)


@pytest.mark.parametrize(
    "data, model, estimate, deviance",
    [
        ("malaria", "tbm1", 777.4, 0),
        ("census_r2", "tbm1", 473.0, 0),
        ("census_r3", "tbm1", 450.1, 0),
        ("census_r2", "tbm2", 364.2, 10.769),
        ("census_r3", "tbm2", 318.7, 4.349),
        ("malaria", "llm1", 781.5, 0),
        ("census_r2", "llm1", 649.7, 0),
        ("census_r3", "llm1", 454.1, 0),
        ("malaria", "llm2", 773.6, None),
        ("census_r2", "llm2", 414.9, None),
        ("census_r3", "llm2", 445.6, None),
    ],
)
def test_conditional_likelihood(data, model, estimate, deviance):
    fit = uc.fit(DATA[data], model, method="conditional")
    assert fit.estimate == approx(estimate, abs=0.06)
    assert deviance is None or fit.deviance == approx(deviance, abs=1e-3)


def test_deviance_and_aic():
    fit = uc.fit(DATA["malaria"], "tbm1", method="mle")
    assert (fit.deviance, fit.aic, fit.df) == approx((0.009, 55.69, 0), abs=5e-3)


@pytest.mark.parametrize("data, expected", [("males", (83, 79, 81)), ("adults", (433, 403, 537))])
def test_published_integrated_likelihood(data, expected):
    for direction, size in zip(("prone", "averse", "unknown"), expected, strict=True):
        fit = uc.fit(DATA[data], "mtb", method="integrated", direction=direction, seed=1)
        assert fit.estimate == size and "prior_driven" in codes(fit)
        assert ("assumption" in codes(fit)) == (size == 433)
