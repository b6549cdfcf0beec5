"""The optimisers, on problems with known answers."""

import math

import numpy as np
import pytest
from duramen.inference.optimise import rivals, search, smooth, solve, stencil
from duramen.inference.optimise.criteria import Gaussian, Matching, Tilted
from duramen.inference.optimise.descent import Descent
from duramen.inference.optimise.pattern import pattern_search
from duramen.inference.optimise.problem import Problem
from duramen.inference.optimise.quadratic import Quadratic, damped_bfgs
from duramen.inference.parameters import Space
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

ROWS = 200


def white_noise(columns):
    """Rows whose mean is exactly zero, and whose covariance is exactly the identity."""
    z = np.random.default_rng(0).standard_normal((ROWS, columns))
    return np.linalg.qr(z - z.mean(axis=0))[0] * math.sqrt(ROWS)


def least_squares(residuals, start, bounds=None, prior=None):
    """The problem whose `Matching` objective is half the sum of the squared ``residuals(x)``."""
    space = Space.of(dict(zip("abcdef", start, strict=False)), bounds, prior)
    noise = white_noise(len(residuals(space.start)))
    zero = np.zeros(noise.shape[1])
    return Problem(lambda x: residuals(np.asarray(x)) + noise, space, zero, ROWS, 1, "term", "f")


def descend(problem, criterion=None, **options):
    descent = Descent(problem, criterion or Matching(problem), 1e-6, **options)
    return descent.run(problem.require(problem.space.start))


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def beale(x):
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))


def badly_scaled(x):
    return np.array([x[0] - 1e6, 1e6 * (x[1] - 2e-6), x[0] * x[1] - 2])


def himmelblau(x):
    return 3 * np.array([x[0] ** 2 + x[1] - 11, x[0] + x[1] ** 2 - 7])


@pytest.mark.parametrize(
    ("residuals", "start", "root"),
    [
        (rosenbrock, [-1.2, 1], [1, 1]),
        (beale, [1, 1], [3, 0.5]),
        (badly_scaled, [1, 1], [1e6, 2e-6]),
    ],
)
@pytest.mark.parametrize("exponential", [False, True])
def test_classical_problems_from_their_usual_starts(residuals, start, root, exponential):
    problem = least_squares(residuals, start)
    near = search.closest(problem, problem.require(problem.space.start))
    end = search.optimum(problem, Tilted(exponential, 1), near, 1e-6)
    assert end.converged and end.point.x == pytest.approx(root, rel=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([None, 0.0]))
def test_linear_least_squares_with_and_without_bounds(seed, lower):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((6, 3)), 3 * rng.standard_normal(6)
    problem = least_squares(lambda x: a @ x - b, [1, 1, 1], dict.fromkeys("abc", (lower, None)))
    exact = optimize.lsq_linear(a, b, (-np.inf if lower is None else 0, np.inf), method="bvls")
    end = descend(problem)
    assert end.converged and np.linalg.norm(a @ (end.point.x - exact.x)) < 0.02
    assert end.curvature == pytest.approx(a.T @ a, rel=1e-3, abs=1e-3)


def test_a_normal_prior_gives_ridge_regression():
    a, b = np.array([[1, 2], [0, 1], [3, 1.0]]), np.array([4, 1, 2.0])
    problem = least_squares(lambda x: a @ x - b, [5, 5], prior=lambda x: -2 * (x @ x))
    ridge = np.linalg.solve(a.T @ a + 4 * np.eye(2), a.T @ b)
    assert descend(problem).point.x == pytest.approx(ridge, abs=1e-5)


def test_a_descent_stops_when_told_or_out_of_iterations():
    problem = least_squares(rosenbrock, [-1.2, 1])
    assert not descend(problem, iterations=2).converged
    early = descend(problem, until=lambda point: point.x[0] > 0)
    assert 0 < early.point.x[0] < 0.99 and not early.converged


def test_a_descent_that_the_function_blocks_says_so():
    problem = least_squares(lambda x: x - 9 if x[0] < 2 else x * np.nan, [0])
    end = descend(problem)
    assert end.blocked and not end.converged and 1.5 < end.point.x[0] < 2


@pytest.mark.parametrize(
    "criterion",
    [
        Gaussian(),
        Gaussian(0.6),
        Tilted(False, 7),
        Tilted(True, 7),
        Tilted(True, 7, adjust=True, reach=0.6),
    ],
)
def test_a_criterions_slope_is_its_derivative(criterion):
    g = white_noise(3) * [1, 10, 0.1] + [0.3, -2, 0.01]
    change = np.random.default_rng(1).standard_normal(g.shape) * 1e-5
    difference = (criterion.value(g + change) - criterion.value(g - change)) / 2
    assert np.sum(criterion.local(g).slope * change) == pytest.approx(difference, rel=1e-4)


def test_differences_are_narrow_when_smooth_and_straddle_jumps():
    z, space = np.random.default_rng(2).standard_normal((2000, 1)), Space.of({"a": 0.0})
    slopes, sizes = [], []
    for function in (lambda x: z + np.sin(x[0]), lambda x: (z + x[0] > 0) - 0.5):
        problem = Problem(function, space, np.zeros(1), len(z), 1, "term", "f")
        found = solve.differences_at(problem, problem.require(space.start)).stencil
        slopes.append((found.inverse().T @ found.mean_jacobian()).item())
        sizes.append(found.size)
    step = found.steps.item()
    secant = (stats.norm.cdf(step) - 0.5) / step
    assert slopes == [pytest.approx(1, rel=1e-3), pytest.approx(secant, rel=0.05)]
    assert sizes[0] == stencil.SMALLEST_STEP < sizes[1]


def test_the_models_step_is_newtons_or_the_best_in_the_box():
    problem = least_squares(rosenbrock, [0.5, 0.5])
    point = problem.require(problem.space.start)
    gradient, hessian = np.array([3.0, -1.0]), np.array([[2.0, 1.5], [1.5, 2.0]])
    differences = solve.differences_at(problem, point).stencil
    model = Quadratic(problem, point.x, gradient, hessian, differences)
    assert model.step(np.inf) == pytest.approx(np.linalg.solve(hessian, -gradient))
    assert model.step(2.5) == pytest.approx([-2.5, (1 + 1.5 * 2.5) / 2])
    step = np.array([0.3, 0.1])
    assert model.gain(step) == pytest.approx(-gradient @ step - step @ hessian @ step / 2)


@given(st.floats(-50, 50))
def test_bfgs_meets_the_secant_condition_or_stays_positive(bend):
    step, change = np.array([1.0, 0.0]), np.array([bend, 0.5])
    updated = damped_bfgs(np.eye(2), step, np.zeros(2), change)
    assert np.linalg.eigvalsh(updated).min() > 0
    if 0.2 <= bend <= 10:
        assert updated @ step == pytest.approx(change)


def test_pattern_search_finds_the_tip_of_a_cone():
    problem = least_squares(rosenbrock, [0.0, 0.0])
    start = problem.require(problem.space.start)

    def cone(point):
        return np.abs(point.x - [0.6, -0.2]).sum()

    arguments = problem, cone, start, cone(start), np.eye(2)
    end, at_rest = pattern_search(*arguments, (0.5, 0.15), lambda point: False)
    assert at_rest and end.x == pytest.approx([0.6, -0.2], abs=0.075)
    assert not pattern_search(*arguments, (0.01,), lambda point: False)[1]


def test_multistart_finds_the_four_minima_of_himmelblaus_function():
    problem = least_squares(himmelblau, [1, 1], dict.fromkeys("ab", (-5, 5)))
    first = search.closest(problem, problem.require(problem.space.start))
    ends = [first, *rivals.other_matches(problem, first, 20, [])]
    best, others = rivals.rank(problem, ends, lambda point: search.misfit(problem, point) / 2)
    found = sorted([list(ends[best].point.x), *(list(r.params.values()) for r in others)])
    minima = [[-3.7793, -3.2832], [-2.8051, 3.1313], [3, 2], [3.5844, -1.8481]]
    assert best == 0 and np.array(found) == pytest.approx(np.array(minima), abs=0.01)


def test_the_hull_is_entered_from_a_match_outside_it():
    # The rows spread out with the parameter, and must do so to surround zero.
    noise, space = white_noise(2), Space.of({"a": 0.01})
    problem = Problem(
        lambda x: [x[0], 4.0] + noise * [1, 1 + x[0] ** 2], space, np.zeros(2), ROWS, 1, "term", "f"
    )
    criterion, near = Tilted(True, 1), solve.differences_at(problem, problem.require(space.start))
    assert criterion.value(near.point.g) == math.inf
    end = search.optimum(problem, criterion, near, 1e-4)
    grid = [criterion.value(problem.conditions(np.array([a]))) for a in np.linspace(0, 3, 100)]
    assert end.converged and criterion.value(end.point.g) < min(grid) + 1e-6


@pytest.mark.parametrize(
    ("residuals", "bounds", "status", "variances"),
    [
        (lambda x: [2 * x[0] - 2, x[1] - 3, x[1] - 3], None, "converged", [0.25, 0.5]),
        (lambda x: [2 * x[0] - 2, x[1] - 3, x[1] - 3], {"b": (0, 2.8)}, "on_bound", [0.25, np.nan]),
        (lambda x: [x[0] + x[1] - 3] * 3, None, "singular", [np.nan, np.nan]),
    ],
)
def test_the_verdict_and_the_covariance(residuals, bounds, status, variances):
    problem, criterion = least_squares(residuals, [0.5, 2], bounds), Gaussian()
    found = solve.conclude(problem, criterion, descend(problem, criterion), "hessian", 1e-4, 0.1)
    assert found.status == status
    assert np.diag(found.cov) == pytest.approx(variances, rel=0.01, nan_ok=True)


def test_a_smooth_maximum_within_a_box_and_its_curvature():
    cov = np.array([[4.0, 1.0], [1.0, 0.5]])

    def density(points):
        gap = points - [1, 2]
        return -np.sum(gap @ np.linalg.inv(cov) * gap, axis=1) / 2

    box = np.array([[-9.0, -9.0], [9.0, 9.0]])
    peak = smooth.maximise(density, np.zeros(2), np.eye(2), box, flat=1e-5)
    assert peak == pytest.approx([1, 2], abs=5e-3)
    root = smooth.curvature_root(density, peak, np.eye(2))
    assert root @ root.T == pytest.approx(cov)
    assert smooth.curvature_root(lambda points: -density(points), peak, np.eye(2)) is None
    box[1, 1] = 1.5
    edge = smooth.maximise(density, np.zeros(2), np.eye(2), box, flat=1e-5)
    assert edge == pytest.approx([0, 1.5], abs=0.01)


@pytest.mark.parametrize("corners", [0, 1e-3])
def test_a_maximum_at_the_end_of_a_curved_ridge_that_may_have_small_corners(corners):
    def density(points):
        x, y = points.T
        return -((1 - x) ** 2) - 20 * (y - x**2) ** 2 + corners * (3001 * x % 1)

    box = np.array([[-9.0, -9.0], [9.0, 9.0]])
    peak = smooth.maximise(density, np.array([-1.2, 1.0]), 0.3 * np.eye(2), box, flat=1e-4)
    assert density(peak[None])[0] > (-0.05 if corners else -1e-4)
