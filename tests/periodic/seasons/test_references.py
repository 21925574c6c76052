"""Seasonal cycles against Fourier methods, closed forms and published values."""

import math

import numpy as np
import pytest
from pytest import approx

import ddefear as dde

BIRTHS = """
b = 0.6, e = 0.5, d = 0.2, mu = 0.03, tau = 8, T = 12, K = 100
births = b*(1 + e*cos(2*pi*t/T))*A*exp(-A/K)
stage J: inflow = births, mortality = mu, duration = tau
A' = matured(J) - d*A
"""
SPRAYING = """
b = 0.9, d = 0.2, mu = 0.05, tau = 3, T = 7, q = 0.6
births = b*A*exp(-A/100)
stage J: inflow = births, mortality = mu, duration = tau
A' = matured(J) - d*A
every T: J = q*J, A = q*A
"""


def points(found):
    return [(point.kind, point.value) for point in found.bifurcations]


@pytest.mark.parametrize(
    ("text", "name", "span", "kind", "value"),
    [
        # From the next-generation operator, and from collocation, both in a Fourier basis.
        (BIRTHS, "b", (0.124858866, 0.499435463), "branch-point", 0.24971773167432398),
        (BIRTHS, "b", (0.691122693, 3.287455412), "period-doubling", 2.988595829362078),
        # Since all ages are thinned alike, the pulses act as a mortality of -log(q)/T.
        (SPRAYING, "q", (0.114042969, 0.342128907), "branch-point", 0.22808593810912153),
    ],
)
def test_thresholds_and_the_branches_that_start_there(text, name, span, kind, value):
    found = dde.cycles(dde.Model(text), name, span)
    assert found.verified
    assert points(found) == [(kind, approx(value, rel=1e-8))]
    (new,) = (branch for branch in found.branches if branch.origin == kind)
    assert (new.values[0], new.values[-1]) == approx((value, span[1]))
    assert new.stable.all()
    assert new.period == approx(found.branches[0].period[0] * 2**new.doublings)
    assert new.doublings == (kind == "period-doubling")


def test_a_delay_that_passes_the_time_between_pulses():
    model = dde.Model(SPRAYING).with_parameters(q=0.37)
    mortality = -math.log(0.37) / 7
    duration = math.log(0.9 / (0.2 + mortality)) / (0.05 + mortality)
    found = dde.cycles(model, "tau", (4.5, 7.5))
    assert points(found) == [("branch-point", approx(duration, rel=1e-8))]


def test_pulse_vaccination_in_its_period():
    """Shulgin, Stone and Agur (1998): the mean of the susceptibles must stay below 1/R0."""
    model = dde.Model("""
        beta = 1800, m = 0.02, g = 100, p = 0.5, T = 2
        S' = m - m*S - beta*S*I
        I' = beta*S*I - (m + g)*I
        every T: S = (1 - p)*S
    """)
    found = dde.cycles(model, "T", (1.5, 1.98), doublings=0)
    period = found.bifurcations[0].value
    rise = math.expm1(0.02 * period)
    assert 1 - 0.5 * rise / (0.02 * period * (0.5 + rise)) == approx(100.02 / 1800, rel=1e-8)
    assert "threshold of" in str(found)


def test_the_biennial_cycle_of_measles():
    """Aron and Schwartz (1984) have an annual cycle at 0.05 and a biennial one at 0.2."""
    model = dde.Model("""
        e = 0.05
        cases = 1800*(1 + e*cos(2*pi*t))*S*I
        S' = 0.02 - 0.02*S - cases
        E' = cases - (0.02 + 35.84)*E
        I' = 35.84*E - (0.02 + 100)*I
    """)
    found = dde.cycles(model, "e", (0, 0.2))
    stable = [[one.period for one in found.at(e) if one.stable] for e in (0.05, 0.2)]
    assert stable == [[1], [2]]
    # Without seasons, the epidemic grows by the leading root of the equations for E and I.
    root = np.linalg.eigvals([[-35.86, 1800], [35.84, -100.02]]).real.max()
    assert math.log(found.at(0)[0].multipliers[0].real) == approx(root)


def test_a_harvest_has_a_fold_and_a_sawtooth():
    """Logistic growth over one unit of time makes up for at most tanh(1/4)."""
    found = dde.cycles(dde.Model("h = 0.2\nx' = x*(1 - x)\nevery 1: x = x - h"), "h", (0.2, 0.3))
    assert points(found) == [("fold", approx(math.tanh(0.25), rel=1e-8))]
    cycles = found.at(0.22)
    assert sorted(cycle.stable for cycle in cycles) == [False, True]
    for cycle in cycles:
        start, t = cycle["x"][0], cycle.t[:-1]
        assert cycle["x"][:-1] == approx(1 / (1 + (1 / start - 1) * np.exp(-t)), rel=1e-7)
        assert (cycle.minimum["x"], cycle.maximum["x"]) == approx((start, start + 0.22))
        assert cycle.multipliers == approx([(1 + 0.22 / start) ** 2 / math.e])


def test_a_season_whose_length_varies():
    text = "L = 1\nx' = x*(3*heaviside(L - mod(t, 4)) - 1 - x)"
    found = dde.cycles(dde.Model(text), "L", (1, 2))
    assert points(found) == [("branch-point", approx(4 / 3, rel=1e-8))]
    empty, present = found.at(2)
    assert (empty.multipliers[0], present.mean["x"]) == approx((math.exp(2), 0.5))


def test_a_torus_where_the_unforced_model_has_its_hopf_point():
    """With x = exp(sin(t))·y, y obeys Hutchinson's equation."""
    text = "r = 1\nx' = x*(cos(t) + r*(1 - x(t - 1)*exp(-sin(t - 1))))"
    found = dde.cycles(dde.Model(text), "r", (1.5, 1.65))
    assert points(found) == [("torus", approx(math.pi / 2, rel=1e-8))]


def test_a_closed_epidemic_is_held_at_its_total():
    model = dde.Model("""
        b = 2
        cases = b*(1 + cos(t)/2)*S*I
        S' = R - cases
        I' = cases - 3*I
        R' = 3*I - R
        S(0) = 1.9, I(0) = 0.1, R(0) = 0
    """)
    found = dde.cycles(model, "b", (1.4, 1.7))
    assert points(found) == [("branch-point", approx(1.5, rel=1e-8))]
    assert sum(found.at(1.7)[1].profile.values()) == approx(2)
    assert "S + I + R = 2" in str(found)


def test_both_halves_of_a_pitchfork_are_followed():
    text = "a = 0\n-inf < x < inf\nx' = (a + cos(t))*x - x^3"
    found = dde.cycles(dde.Model(text), "a", (-0.03, 0.02))
    assert points(found) == [("branch-point", approx(0, abs=1e-9))]
    means = sorted(cycle.mean["x"] for cycle in found.at(0.02))
    assert means == approx([-means[2], 0, means[2]]) and means[2] > 0.1


def test_the_neutral_cycles_of_a_linear_model_are_not_a_branch():
    text = "a = 0\n0 <= x <= 1\nx' = (a + sin(t))*x*(1 - x)"
    found = dde.cycles(dde.Model(text), "a", (-0.4, 0.5))
    assert len(found.branches) == 2
    assert "x at 1" in str(found) and "lie at that one value" in str(found)


def test_two_types_share_a_total_from_which_either_can_be_absent():
    """The mean of x is a while both are present, since that of (log(x/y))′ is 0."""
    model = dde.Model("""
        a = 1
        gain = (a + sin(t) - x)*x*y
        x' = gain
        y' = -gain
        0 <= x <= 1
        x(0) = 0.5, y(0) = 0.5
    """)
    found = dde.cycles(model, "a", (0.8, 1.2))
    assert points(found) == [("branch-point", approx(1, rel=1e-8))]
    cycles = sorted(found.at(0.9), key=lambda cycle: cycle.mean["x"])
    assert [cycle.mean["x"] for cycle in cycles] == approx([0, 0.9, 1])
    x = cycles[1]["x"]
    exponents = [1.8 * math.pi, -np.sum(np.diff(cycles[1].t) * (x - x * x)[1:]), 0.2 * math.pi]
    assert [math.log(one.real) for c in cycles for one in c.multipliers] == approx(
        exponents, rel=5e-3
    )


@pytest.mark.parametrize(
    ("low", "high", "branches"), [(1e-4, 9e-4, 2), (-1e-2, 1e-6, 2), (-1e-5, -3e-7, 1)]
)
def test_a_range_that_ends_right_beside_a_threshold(low, high, branches):
    span = 0.24971773167432398 * (1 + np.array([low, high]))
    found = dde.cycles(dde.Model(BIRTHS), "b", tuple(span))
    assert found.verified and len(found.branches) == branches
    assert [branch.values[-1] for branch in found.branches] == approx([span[1]] * branches)
    assert found.at(span[1])[-1].stable


def test_the_error_of_a_mesh_keeps_no_invader_alive():
    model = dde.Model("b = 1\nx' = -x\nevery 1: x = b*x*exp(-x)")
    found = dde.cycles(model, "b", (math.e * (1 - 1e-5), math.e * (1 - 1e-6)))
    assert found.verified and len(found.branches) == 1
