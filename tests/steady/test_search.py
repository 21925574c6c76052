import numpy as np
import pytest

import ddefear as dde


def states(text):
    return np.array([list(e.state.values()) for e in dde.equilibria(dde.Model(text))])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("second", [1e-7, 1e4])
def test_no_tolerance_is_absolute(unit, second):
    text = f"""
    x' = {second}*(x*(1 - x/{3 * unit}) - x*y/({unit} + x))
    y' = {second}*y*(x/({unit} + x) - 0.4)
    """
    expected = unit * np.array([[0, 0], [3, 0], [2 / 3, 35 / 27]])
    np.testing.assert_allclose(states(text), expected, rtol=1e-12)


def test_close_roots_are_told_apart():
    found = states("x' = x*(x - 1e7)*(1.001e7 - x)*(x - 1.002e7)")
    np.testing.assert_allclose(found[:, 0], [0, 1e7, 1.001e7, 1.002e7], rtol=1e-10)


def test_roots_at_very_different_scales():
    found = states("x' = x*(x/1e-3 - 1)*(1 - x/1e7)")
    np.testing.assert_allclose(found[:, 0], [0, 1e-3, 1e7], rtol=1e-12)


def test_negative_states_need_a_range():
    assert len(states("x' = x - x^3")) == 2
    np.testing.assert_allclose(sorted(states("x' = x - x^3\n-inf < x < inf")[:, 0]), [-1, 0, 1])


def test_an_asymptote_is_no_equilibrium():
    assert len(dde.equilibria(dde.Model("x' = exp(-x)"))) == 0
    assert len(dde.equilibria(dde.Model("x' = 1 - x/(1 + x)"))) == 0


def test_ratio_dependence_leaves_out_the_origin():
    found = states("x' = x*(1 - x) - x*y/(x + y)\ny' = y*(x/(x + y) - 0.5)")
    np.testing.assert_allclose(found, [[1, 0], [0.5, 0.5]], rtol=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_lotka_volterra_has_the_solutions_of_its_linear_systems(seed):
    rng, size = np.random.default_rng(seed), 5
    matrix, rates = np.eye(size) + rng.uniform(-0.3, 0.7, (size, size)), rng.uniform(0.5, 1, size)
    lines = [
        f"x{i}' = x{i}*({rates[i]} - {' - '.join(f'({a})*x{j}' for j, a in enumerate(row))})"
        for i, row in enumerate(matrix)
    ]
    expected = []
    for present in np.ndindex(*[2] * size):
        on, state = np.flatnonzero(present), np.zeros(size)
        state[on] = np.linalg.solve(matrix[np.ix_(on, on)], rates[on])
        expected += [state] * bool((state >= 0).all())
    found = states("\n".join(lines))
    assert len(found) == len(expected)
    assert all(np.abs(found - state).max(axis=1).min() < 1e-10 for state in expected)


def test_twenty_coupled_patches_have_three_faces():
    lines = []
    for i in range(20):
        before, after = (i - 1) % 20, (i + 1) % 20
        lines.append(f"u{i}' = u{i}*(1 - u{i} - v{i}) + 0.5*(u{before} + u{after} - 2*u{i})")
        lines.append(f"v{i}' = v{i}*(u{i} - 0.3) + 0.5*(v{before} + v{after} - 2*v{i})")
    found = states("\n".join(lines))
    np.testing.assert_allclose(found, np.tile([[0, 0], [1, 0], [0.3, 0.7]], 20), rtol=1e-10)


def test_too_many_faces_make_a_partial_search():
    text = "\n".join(f"x{i}' = -x{i}*(1 + x{i})" for i in range(12))
    with pytest.warns(RuntimeWarning, match="partial"):
        found = dde.equilibria(dde.Model(text))
    assert "partial" in str(found)


def test_a_continuum_is_listed_once():
    (family,) = dde.equilibria(dde.Model("S' = -2*S*I\nI' = 2*S*I - I\nR' = I"))
    assert family.continuum == ("S", "R")
    assert family.state["I"] == 0
    assert family.unstable is None


def test_a_double_root_is_no_continuum():
    (point,) = dde.equilibria(dde.Model("x' = 3*x - 0.5*x^2 - 4.5"))
    assert point.state["x"] == pytest.approx(3, rel=1e-6)
    assert (point.continuum, point.unstable, point.stable) == ((), 0, None)


@pytest.mark.parametrize("loss", [1e-4, 1e-5, 1e4])
def test_sublinear_growth_far_from_one(loss):
    np.testing.assert_allclose(states(f"u' = u^(2/3) - {loss}*u")[:, 0], [0, loss**-3], rtol=1e-10)


@pytest.mark.parametrize("deaths", [-0.021, -0.019, 1e-9, 1e-4, 0.019, 0.021, 3])
def test_a_stages_number_is_exact_however_few_die_in_it(deaths):
    found = states(f"m = {deaths / 2}\nstage J: inflow = 3, mortality = m, duration = 2")
    np.testing.assert_allclose(found, [[-6 * np.expm1(-deaths) / deaths]], rtol=2e-14)


@pytest.mark.parametrize("adults", [1e-9, 1e-4, 1, 40])
def test_a_stage_and_its_adults_are_found_at_any_distance_from_extinction(adults):
    text = f"""
    stage J: inflow = {2 * np.exp(1 + adults)}*A*exp(-A), mortality = 0.5, duration = 2
    A' = matured(J) - 2*A
    """
    expected = [[0, 0], [4 * np.expm1(1) * adults, adults]]
    np.testing.assert_allclose(states(text), expected, rtol=1e-12, atol=1e-5 * min(adults, 1e-9))


@pytest.mark.parametrize("rate", [1e-1, 1e-4])
def test_an_equilibrium_just_past_a_refuge(rate):
    text = f"""
    x' = x*(1 - x/10) - y*sqrt(max(3*x - 7, 0))
    y' = y*(sqrt(max(3*x - 7, 0)) - {rate})
    """
    x = (7 + rate**2) / 3
    np.testing.assert_allclose(states(text), [[0, 0], [10, 0], [x, x * (1 - x / 10) / rate]], 1e-6)


@pytest.mark.parametrize("slope", [10, 1e6])
@pytest.mark.parametrize(
    "step", ["min(max(0.5 + {}, 0), 1)", "(1 + tanh({}))/2", "1/(1 + exp(-{}))"]
)
def test_the_equilibrium_on_a_steep_step(step, slope):
    text = f"x' = -x + 1 + 8*{step.format(f'{slope}*(0.7*y - 2.1)')}\ny' = 0.6*x - y"
    np.testing.assert_allclose(states(text), [[1, 0.6], [5, 3], [9, 5.4]], rtol=1e-6)
