"""The hierarchical form of every kind of term, noise and family, as algebra."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats
from symbolic import at_the_fit, evaluate, function_of

import bayespline as bs
from bayespline.bayes.noise_priors import Dispersion, Tails, UniformPhi
from bayespline.bayes.pymc.variables import add_variable
from bayespline.noise.serial import log_range_of


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(5)
    g = np.repeat(np.arange(6), 12)
    t = np.tile(np.arange(12), 6) + rng.uniform(0, 0.6, 72)
    z = rng.random(72)
    eta = np.sin(t / 2) * (1 + z**2 * 2) + np.sin(5 * z) + rng.normal(size=6)[g]
    own = rng.normal(size=(2, 6))[:, g]
    noise = np.convolve(rng.normal(0, 0.2, 73), [1, 0.8], "valid") * np.exp(np.sin(6 * z))
    table = pd.DataFrame(
        {"g": g, "t": t, "z": z, "w": rng.integers(1, 4, 72), "arm": np.where(g < 3, "a", "b")}
    )
    return table.assign(
        y=eta + noise,
        wiggly=eta + noise + own[0] * t / 4 + own[1] * np.cos(t / 2),
        count=rng.poisson(np.exp(eta / 2 + rng.normal(1, 0.5, 72))),
        share=rng.binomial(table.w, special.expit(eta)) / table.w,
        amount=rng.gamma(4, np.exp(eta / 2)),
    ).sample(frac=1, random_state=1)


def given_parameters(model):
    """The log density of the data and of the coefficients' own variable."""
    return model.logp([model["y"], model["coefficients_z"], *model.potentials])


SERIAL = bs.AR1("t", by="g")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ te(t, z, k=4) + offset(z)", {}),
        ("wiggly ~ s(t, period=13, k=5) + (s(t, k=4) || g)", {"weights": "w"}),
        ("y ~ t + (1 | g)", {"correlation": SERIAL}),
    ],
)
def test_at_the_fit_it_is_the_restricted_likelihood_times_standard_normals(table, formula, options, rng):
    fit = bs.gamm(formula, table, **options)
    model = bs.pymc_model(fit)
    z = rng.normal(size=model["coefficients_z"].type.shape)
    [logp] = evaluate(model, [given_parameters(model)], at_the_fit(fit) | {"coefficients_z": z})
    assert logp == pytest.approx(fit.loglik + stats.norm.logpdf(z).sum(), abs=1e-6)


def joint_by_hand(table, model, point, rng):
    """For `~ t + (1 | g)` at random coefficients: the model's log density less their prior's, and η."""
    outputs = function_of(model, [model["beta"], model["effects[g]"], given_parameters(model)])

    def at(z):
        beta, effects, logp = outputs(point | {"sd[Intercept | g]_log__": np.log(0.7), "coefficients_z": z})
        return np.append(beta, effects), logp

    z = rng.normal(size=8)
    coefficients, logp = at(z)
    jacobian = np.array([at(z + step)[0] - coefficients for step in np.eye(8)])
    log_prior = stats.norm.logpdf(coefficients[2:], 0, 0.7).sum() + np.linalg.slogdet(jacobian)[1]
    return logp - log_prior, (
        coefficients[0] + coefficients[1] * table.t + coefficients[2:][table.g]
    ).to_numpy()


def binomial(mean):
    return lambda rows, eta: stats.binom.logpmf(np.rint(rows.share * rows.w), rows.w, mean(eta))


FAMILIES = {
    "logit": ("share", "binomial", binomial(special.expit)),
    "probit": ("share", "binomial", binomial(special.ndtr)),
    "cloglog": ("share", "binomial", binomial(lambda eta: -np.expm1(-np.exp(eta)))),
    "poisson": (
        "count",
        "poisson",
        lambda rows, eta: rows.w * stats.poisson.logpmf(rows["count"], np.exp(eta)),
    ),
    "negative_binomial": (
        "count",
        "negative_binomial",
        lambda rows, eta: rows.w * stats.nbinom.logpmf(rows["count"], 4, 4 / (4 + np.exp(eta))),
    ),
    "gamma": (
        "amount",
        "gamma",
        lambda rows, eta: stats.gamma.logpdf(rows.amount, 4 * rows.w, scale=np.exp(eta) / 4 / rows.w),
    ),
    "student": ("y", "student", lambda rows, eta: stats.t.logpdf(rows.y, 4, eta, 1.3 / np.sqrt(rows.w))),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_has_its_exact_density(table, name, rng):
    response, family, loglik = FAMILIES[name]
    fit = bs.gamm(
        f"{response} ~ t + (1 | g)", table, weights="w", family=family, link=None if name == family else name
    )
    values = {"shape_cv_log__": np.log(0.5), "shape_excess_log__": np.log(3), "sigma_w_log__": np.log(1.3)}
    model = bs.pymc_model(fit)
    point = {each.name: values[each.name] for each in model.value_vars if each.name in values}
    logp, eta = joint_by_hand(table, model, point, rng)
    assert logp == pytest.approx(loglik(table, eta).sum(), abs=1e-6)


def test_serial_noise_of_changing_size_has_its_exact_density(table, rng):
    fit = bs.gamm("y ~ t + (1 | g)", table, weights="w", correlation=SERIAL, sigma="~ z + arm")
    model = bs.pymc_model(fit)
    point = {"sigma_w_log__": np.log(1.3), "phi_logodds__": special.logit(0.4), "sigma_z": rng.normal(size=2)}
    logp, eta = joint_by_hand(table, model, point, rng)

    slopes = function_of(model, [model["sigma_beta"], model.logp([model["sigma_z"]])])
    rest = {"sd[Intercept | g]_log__": 0.0, "coefficients_z": np.zeros(8)}
    gamma, log_prior = slopes(point | rest)
    Z = pd.DataFrame({"z": table.z, "arm[T.b]": table.arm == "b"})[
        list(model.coords["sigma_fixed"])
    ].to_numpy(float)
    Z = Z - Z.mean(axis=0)
    sd = 1.3 * np.exp(Z @ gamma) / np.sqrt(table.w.to_numpy())
    t = table.t.to_numpy()
    K = 0.4 ** (np.abs(t[:, None] - t) / fit.step) * np.equal.outer(*[table.g.to_numpy()] * 2)
    assert logp == pytest.approx(
        stats.multivariate_normal(eta, K * np.outer(sd, sd)).logpdf(table.y), abs=1e-6
    )

    jacobian = [slopes(point | rest | {"sigma_z": point["sigma_z"] + step})[0] - gamma for step in np.eye(2)]
    expected = stats.multivariate_normal(cov=np.linalg.inv(Z.T @ Z / 72)).logpdf(gamma)
    assert log_prior == pytest.approx(expected + np.linalg.slogdet(jacobian)[1])


def test_a_curve_in_sigma_has_a_variance_of_its_own(table):
    fit = bs.gamm("y ~ t", table, sigma="~ s(z, k=6)")
    model = bs.pymc_model(fit, sigma_s={"sigma:s(z)": 30}, sigma_w=1)
    assert list(model.coords["term"])[-1] == "sigma:s(z)"
    # Under the prior, the log sds vary as a centred spline with that σ_s, plus one standard line.
    log_sds = pm.draw(pm.math.log(model["y"].owner.inputs[-1]), 1500, random_seed=1, mode="FAST_COMPILE")
    design = bs.mixed_design(table.z, k=6)
    np.testing.assert_allclose(
        log_sds.var(axis=0),
        1 / design.F[:, 1].var() * design.F[:, 1] ** 2 + 900 * (design.R**2).sum(axis=1),
        rtol=0.15,
    )


def test_under_separation_the_mode_is_the_fits(table):
    with pytest.warns(UserWarning, match="Separation"):
        fit = bs.gamm("none ~ arm", table.assign(none=table["count"] * (table.arm == "a")), family="poisson")
    model = bs.pymc_model(fit)
    beta, slope = evaluate(model, [model["beta"], model.dlogp()], {"coefficients_z": np.zeros(2)})
    np.testing.assert_allclose(beta, fit.fixed_effects["estimate"], atol=1e-6)
    np.testing.assert_allclose(slope, 0, atol=1e-5)


@pytest.mark.parametrize(
    ("prior", "place"), [(UniformPhi(), log_range_of), (Dispersion(), np.log), (Tails(), np.log)]
)
def test_a_default_prior_has_one_law_in_its_density_its_draws_and_pymc(prior, place, rng):
    grid = np.linspace(-12, 30, 42_001)
    cdf = np.cumsum(np.exp(prior.log_density(grid))) / 1000
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    with pm.Model():
        in_pymc = pm.draw(add_variable("value", prior), 500, random_seed=1, mode="FAST_COMPILE")
    for draws in (prior.draws(4000, rng), in_pymc):
        assert stats.kstest(place(draws), lambda value: np.interp(value, grid, cdf)).pvalue > 0.001


def test_a_familys_default_priors_have_the_size_1_on_the_links_scale(table):
    model = bs.pymc_model(
        bs.gamm("count ~ (1 | g)", table.assign(count=1000 * table["count"]), family="poisson")
    )
    logp = pm.logp(model["sd[Intercept | g]"], 0.7).eval(mode="FAST_COMPILE")
    assert logp == pytest.approx(np.log(2 * stats.t.pdf(0.7, 3)))


def test_students_degrees_of_freedom_start_at_1(table):
    model = bs.pymc_model(bs.gamm("y ~ t", table, family="student"), shape=pm.Exponential.dist(0.5))
    assert pm.logp(model["shape"], 3).eval(mode="FAST_COMPILE") == pytest.approx(stats.expon(1, 2).logpdf(3))


@pytest.mark.parametrize(
    ("formula", "options", "arguments", "message"),
    [
        ("y ~ te(t, z, k=3)", {}, {"form": "collapsed"}, "has the surface te"),
        ("wiggly ~ (s(t, k=4) | g)", {}, {"form": "collapsed"}, "a curve for each level of g"),
        ("y ~ t", {"correlation": SERIAL}, {"form": "collapsed"}, "has serial noise"),
        ("y ~ t", {"sigma": "~ z"}, {"form": "collapsed"}, "has a sigma formula"),
        ("count ~ t", {"family": "poisson"}, {"form": "collapsed"}, 'poisson family; use the "hier'),
        ("count ~ t", {"family": "poisson"}, {"sigma_w": 1}, "has no sigma_w"),
        ("count ~ t", {"family": "poisson"}, {"shape": 1}, "shape is for"),
        ("count ~ s(t, k=12)", {"family": "poisson"}, {"sigma_s": bs.EdfPrior(3)}, "cannot take an EdfPrior"),
        ("y ~ t", {"family": "student"}, {"shape": 0.5}, "1 or more"),
        ("y ~ t", {}, {"phi": 0.5}, "phi is for a fit with serial"),
        ("y ~ t", {}, {"sigma_s": 1}, "no smooth and no group"),
    ],
)
def test_what_does_not_apply_is_refused(table, formula, options, arguments, message):
    fit = bs.gamm(formula, table, **options)
    with pytest.raises(ValueError, match=message):
        bs.pymc_model(fit, **arguments)
