import numpy as np
import pytest
from duramen import InputError, empirical
from duramen.inference.priors import Prior, Priors
from scipy import stats

NEWER = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
SPELLINGS = {
    "text": lambda: ("normal(2, 0.1)", "uniform(0, 3)"),
    "frozen": lambda: (stats.norm(2, 0.1), stats.uniform(0, scale=3)),
    "newer": lambda: (stats.Normal(mu=2, sigma=0.1), stats.Uniform(a=0, b=3)),
}
EACH = pytest.mark.parametrize("style", ["text", "frozen", pytest.param("newer", marks=NEWER)])


@EACH
def test_every_spelling_has_the_same_density_support_and_draws(style):
    normal, uniform = (Prior.parse("x", given) for given in SPELLINGS[style]())
    priors = Priors({"a": normal, "b": uniform, "c": Prior.parse("c", "halfnormal(1)")})
    x = priors.sample(2000, np.random.default_rng(1))
    known = [stats.norm(2, 0.1), stats.uniform(0, 3), stats.halfnorm()]
    assert np.ptp(priors.logpdf(x) - sum(d.logpdf(x[:, j]) for j, d in enumerate(known))) < 1e-9
    assert all(stats.kstest(x[:, j], d.cdf).pvalue > 0.01 for j, d in enumerate(known))
    assert [prior.support() for prior in priors.by_name.values()] == [d.support() for d in known]
    assert "0.1" in str(normal) and "0x" not in str(normal)


@EACH
def test_every_spelling_gives_the_same_fit(style):
    def fit(style):
        x = np.random.default_rng(1).normal(2.2, 1, 100)
        prior = dict(zip(("mean", "variance"), SPELLINGS[style](), strict=True))
        return empirical.fit(
            lambda t, x: np.column_stack([x - t[0], (x - t[0]) ** 2 - t[1]]),
            x,
            {"mean": 1, "variance": 1},
            prior=prior,
        )

    assert fit(style).params == pytest.approx(fit("frozen").params, abs=1e-5)
    assert 2 < fit(style).params["mean"] < 2.1


def test_what_is_no_prior_is_refused():
    with pytest.raises(InputError, match="the prior of a is 3; give a distribution"):
        Prior.parse("a", 3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: stats.gamma, "not a frozen distribution"),
        (lambda: stats.norm([0, 1], 1), "its parameters are arrays"),
        (lambda: stats.gamma([1, 2, 3]), "its parameters are arrays"),
        (lambda: stats.multivariate_normal([0, 0]), "its parameters are arrays"),
        pytest.param(lambda: stats.Normal, "not a frozen distribution", marks=NEWER),
        pytest.param(lambda: stats.Normal(mu=[0, 1]), "its parameters are arrays", marks=NEWER),
    ],
)
def test_a_prior_that_is_not_one_distribution_of_one_number_is_refused(make, cause):
    with pytest.raises(InputError, match=f"the prior of mean .*{cause}"):
        empirical.mcmc(
            lambda theta, x: x - theta, np.arange(9.0), {"mean": 4}, prior={"mean": make()}
        )
