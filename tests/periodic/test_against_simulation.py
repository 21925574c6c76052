"""Cycles against simulation, the first Lyapunov coefficient and Lyapunov exponents."""

import numpy as np
import pytest
from pytest import approx

import ddefear as dde
from ddefear.model.model import system_of
from ddefear.stability.spectrum.characteristic import linearise


def assert_simulated(cycle, model, until, history=None):
    """A run that has settled repeats itself after the period, within the cycle's extrema."""
    times = until + np.linspace(-2, 0, 40001) * cycle.period
    run = dde.simulate(model, until, history=history, times=times, rtol=1e-10)
    for state in model.states:
        swing = cycle.maximum[state] - cycle.minimum[state]
        assert np.abs(run[state][20000:] - run[state][:20001]).max() < 1e-5 * swing
        assert (run[state].min(), run[state].max()) == approx(
            (cycle.minimum[state], cycle.maximum[state]), rel=1e-5, abs=0
        )


def test_the_window_in_which_defence_all_but_vanishes():
    model = dde.load("adaptive-defence", preset="fig4.4")
    found = dde.cycles(model, "tau", (0, 0.2))
    (branch,) = found.branches
    assert branch.values[[0, -1]] == approx([0.1227601307, 0.1548025871], rel=1e-8)
    assert branch.stable.all() and branch.accurate.all()
    assert_simulated(found.at(0.14)[0], model.with_parameters(tau=0.14), 200)


def test_fast_adaptation_takes_defence_below_1e_49():
    model = dde.load("adaptive-defence", preset="fig4.4").with_parameters(tau=0.14, k=600)
    (cycle,) = dde.cycles(model, "k", (1, 600)).at(600)
    assert cycle.minimum["alpha"] < 1e-49
    assert_simulated(cycle, model, 100, history={"x2": 3.6, "alpha": 0.05})


def test_a_subcritical_hopf_point_leaves_a_bistable_range():
    model = dde.load("adaptive-defence", preset="fig4.6").with_parameters(tau=1.97)
    found = dde.cycles(model, "tau", (1.5, 2.2))
    (fold,) = found.bifurcations
    assert fold.kind == "fold"
    assert fold.value < 1.97 < found.branches[0].values[0] == approx(2.0033863865)
    inner, outer = found.at(1.97)
    assert (inner.stable, outer.stable) == (False, True)
    assert_simulated(outer, model, 3000, history={"x2": 3, "alpha": 0.12})
    settled = dde.simulate(model, 3000, history={"x2": 14, "alpha": 0.127}, times=[2998, 3000])
    assert settled["x2"][0] == approx(settled["x2"][1], rel=1e-3)


@pytest.fixture(scope="module")
def stages():
    model = dde.load("adaptive-defence-stages").with_parameters(k=19, tau=0.13)
    return model, dde.cycles(model, "tau", (0.1, 0.145))


def test_a_small_cycle_of_a_stage_model_has_the_amplitude_of_the_normal_form(stages):
    model, found = stages
    hopf = next(c for c in dde.switches(model, "tau", (0.1, 0.145)).crossings if c.kind == "hopf")
    state, values = np.array(list(hopf.state.values())), found._switches._range.values(hopf.value)
    q = linearise(system_of(model), state, values).null_vectors(1j * hopf.omega)[1][:3]
    radius = np.sqrt(-hopf.speed * 1e-7 / (hopf.omega * hopf.l1))
    (cycle,) = found.at(hopf.value + 1e-7)
    swings = [cycle.maximum[name] - cycle.minimum[name] for name in model.states]
    assert swings == approx(4 * radius * np.abs(q) / np.linalg.norm(q), rel=1e-3)


def test_a_large_cycle_of_a_stage_model(stages):
    model, found = stages
    assert_simulated(found.at(0.13)[0], model, 200)


def test_multipliers_give_the_lyapunov_exponents(stages):
    model, found = stages
    (cycle,) = found.at(0.13)
    exponents = np.log(np.abs(cycle.multipliers[:2])) / cycle.period
    assert dde.lyapunov(model, 1000, count=2).exponents == approx(exponents, abs=3e-3)


def test_a_chain_of_stages():
    model = dde.load("blowfly-stages").with_parameters(q=4)
    assert_simulated(dde.cycles(model, "q", (2, 4)).at(4)[0], model, 3000)


def test_a_thin_doubled_branch_closes_on_the_second_doubling():
    text = "q = 7.4\nA' = 0.914*q*A(t-15.6)*exp(-A(t-15.6)/600) - 0.27*A\nA(0) = 100"
    found = dde.cycles(dde.Model(text), "q", (2, 8.3))
    (doubled,) = [branch for branch in found.branches if branch.doublings]
    assert doubled.stop == "period-doubling"
    assert doubled.values[[0, -1]] == approx([b.value for b in found.bifurcations])
    (cycle,) = [cycle for cycle in found.at(7.4) if cycle.stable]
    assert_simulated(cycle, dde.Model(text), 20000)


def test_a_stage_whose_mortality_depends_on_its_own_number_and_reaches_zero():
    model = dde.Model(
        "m = 0.001\nstage J: inflow = 14*A*exp(-A), mortality = m*J, duration = 5\n"
        "A' = matured(J) - A\nA(0) = 1"
    )
    found = dde.cycles(model, "m", (0, 0.05))
    for m in (0, 0.003):
        assert_simulated(found.at(m)[0], model.with_parameters(m=m), 2000)


def test_a_kink_in_the_equations():
    model = dde.Model("r = 3\nx' = r*x*(1 - min(x(t-1), 1.5))\nx(0) = 0.5")
    found = dde.cycles(model, "r", (1, 3))
    assert found.branches[0].accurate.all()
    assert_simulated(found.at(3)[0], model, 100)


def test_a_jump_in_the_equations_ends_the_branch_with_a_warning():
    model = dde.Model("r = 1\nx' = r*x*(1 - x(t-1)) - 0.1*x*heaviside(x - 1.5)")
    with pytest.warns(RuntimeWarning) as caught:
        (branch,) = dde.cycles(model, "r", (1, 3)).branches
    assert any("cycles is incomplete" in str(warning.message) for warning in caught)
    assert (branch.stop, branch.maximum["x"][-1]) == ("stalled", approx(1.5, abs=0.05))


def test_a_narrow_stable_stretch_of_two_patches_in_opposite_phase():
    model = dde.load("two-patch-identical", preset="fig2.2").with_parameters(e=0.718)
    found = dde.cycles(model, "e", (0.6, 0.95))
    kinds = [b.kind for b in found.bifurcations if b.branch == 0]
    assert kinds == ["torus", "branch-point", "branch-point"]
    cycle, *mirrors = found.at(0.718)
    assert [one.stable for one in mirrors] == [False, False]
    assert mirrors[0].mean["u"] == approx(mirrors[1].mean["w"]) != mirrors[1].mean["u"]
    assert cycle.stable
    start = np.array([cycle[state][0] for state in model.states])

    def after_a_period(values):
        history = dict(zip(model.states, values, strict=True))
        run = dde.simulate(model, cycle.period, history=history, times=2, rtol=1e-12)
        return np.array([run[state][-1] for state in model.states])

    assert after_a_period(start) == approx(start, rel=1e-7)
    shifts = 1e-4 * np.eye(4)
    monodromy = [(after_a_period(start + h) - after_a_period(start - h)) / 2e-4 for h in shifts]
    expected = np.sort_complex(np.linalg.eigvals(monodromy))
    assert np.sort_complex(cycle.multipliers) == approx(expected, abs=1e-4)
