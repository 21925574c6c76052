"""Cycles of stage models: through kinks, in deep troughs, and on models drawn at random."""

import os

import numpy as np
import pytest
from pytest import approx

import ddefear as dde

SPACE = """tau = 2; stage J: inflow = 10*max(0, 1 - A - 0.1*J), mortality = 0.25, duration = tau
A' = matured(J) - 0.5*A"""
PARASITOID = """TA = 0.13; stage U: inflow = 33*A/TA, mortality = P + 0.1, duration = 1
A' = matured(U) - A/TA; stage J: inflow = P*U, mortality = 0.1, duration = 0.4
P' = matured(J) - 8*P; A(0) = 1, P(0) = 2"""
DRAWS = int(os.environ.get("DDEFEAR_RANDOM_MODELS", "4"))


def model(text):
    return dde.Model(text.replace(";", "\n"))


def test_a_stage_that_empties_and_a_vertical_start():
    """Bence and Nisbet's open population, which is linear until the free space runs out."""
    found = dde.cycles(model(SPACE), "tau", (0, 1.2))
    (branch,), (cycle,) = found.branches, found.at(1)
    assert found.verified and branch.accurate.all() and found.bifurcations == ()
    assert (cycle.period, cycle.stable) == (approx(3.4845, abs=1e-4), True)
    assert (cycle.minimum["A"], cycle.maximum["A"]) == approx((0.5945, 1.6843), abs=2e-4)
    assert cycle.minimum["J"] == 0
    assert "It is vertical at tau = 0.207394" in str(found) and "neutral" in str(found)
    assert not branch.stable[1]


def test_minima_nine_decades_down_keep_their_digits():
    """Murdoch's parasitoid. The integral of the attacks falls from thousands to 0.1."""
    outbreaks = model(PARASITOID)
    run = dde.attractor(outbreaks, 200, rtol=1e-10)
    (cycle,) = dde.cycles(outbreaks, "TA", (0.1299, 0.1301), start=run).at(0.13)
    assert cycle.period == approx(run.period, rel=1e-8)
    assert dict(cycle.minimum) == approx(dict(run.minimum), rel=1e-6, abs=0)
    assert cycle.minimum["J"] < 3e-9 * cycle.maximum["J"]
    assert cycle["J"].min() == approx(cycle.minimum["J"], rel=1e-3)


def random_stage_model(random):
    """Larvae and adults that are regulated in one of the usual ways."""
    b, m, d = random.uniform([5, 0, 0.5], [25, 0.2, 2]).round(2)
    c = round(random.uniform(0.05, 0.5), 2)
    births = random.choice(
        ["A*exp(-A)", "A/(1 + A^6)", f"max(0, 1 - A - {c}*L)", f"A*exp(-A - {c}*L)", "A"]
    )
    deaths = f"{m} + {c}*" + random.choice(["L", "A"]) if births == "A" else m
    adults = random.choice(
        [
            f"A' = matured(L) - {d}*A",
            f"stage A: inflow = matured(L), mortality = {m}, duration = {d}",
            f"stage P: inflow = matured(L), mortality = 0, duration = {c}; A' = matured(P) - {d}*A",
        ]
    )
    larvae = f"stage L: inflow = {b}*{births}, mortality = {deaths}, duration = tau"
    return model(f"tau = 1; {larvae}; {adults}; A(0) = 0.5")


@pytest.mark.parametrize("seed", range(DRAWS))
@pytest.mark.filterwarnings("ignore:branch .* is incomplete")
def test_a_run_beside_a_supercritical_hopf_point_settles_on_a_listed_cycle(seed):
    random, run = np.random.default_rng(seed), None
    while run is None or run.kind != "cycle":
        drawn = random_stage_model(random)
        found = dde.switches(drawn, "tau", (0.05, 5))
        onset = next(
            (c for c in found.crossings if c.kind == "hopf" and not c.unstable_before), None
        )
        if onset is None or onset.direction == "subcritical":
            continue
        start = onset.value
        end = min([1.5 * start, 5, *(c.value for c in found.crossings if c.value > start)])
        value = start + random.uniform(0.3, 0.9) * (end - start)
        rest = found.branches[onset.branch].at(value).state
        history = {name: 1.02 * level for name, level in rest.items()}
        run = dde.attractor(drawn.with_parameters(tau=value), 1500 * value + 500, history)
    listed = dde.cycles(drawn, "tau", (0.9 * start, (value + end) / 2)).at(value)
    cycle = min(listed, key=lambda one: abs(one.period - run.period))
    assert (cycle.period, cycle.stable) == (approx(run.period, rel=1e-5), True)
    assert cycle.maximum["A"] == approx(run.maximum["A"], rel=1e-3)
