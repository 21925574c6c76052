"""Equations that are really stages, and runs that end where the equations are 0/0."""

import re

import numpy as np
import pytest

import ddefear as dde

SEIRS = """N = S + E + I + R; inc = 0.6*S*I/N; b = 1e-4, tau = 60
S' = b*N - b*S - inc + 0.2*I(t-tau)*exp(-b*tau); E' = inc - inc(t-3)*exp(-3*b) - b*E
I' = inc(t-3)*exp(-3*b) - (b + 0.2)*I; R' = 0.2*I - 0.2*I(t-tau)*exp(-b*tau) - b*R
S(0) = 0.99, E(0) = 0, I(0) = 0.01, R(0) = 0"""
DISEASE = """T = 4.5; I' = 5*(N - I)*I/N - 2*I; N' = 80*exp(-N(t-T))*N(t-T)*exp(-T) - N - 0.5*I
I(0) = 0.1, N(0) = 1"""


def model(text):
    return dde.Model(text.replace(";", "\n"))


def fitting(text, until):
    with pytest.warns(RuntimeWarning, match="really (a )?stage") as caught:
        dde.simulate(model(text), until)
    (message,) = (str(one.message) for one in caught)
    assert "wider range" not in message
    return {
        x: float(v) for x, v in re.findall(r"(\w)\(0\) = ([\d.]+\d)", message.split("that fit")[1])
    }


@pytest.mark.parametrize("until", [10, 400])
def test_the_starts_that_fit_each_other(until):
    found = fitting(SEIRS, until)
    assert found["R"] == pytest.approx(-0.002 * np.expm1(-0.006) / 1e-4, 1e-5)
    exposed = -0.6 * 0.0099 / (1 + found["E"] + found["R"]) * np.expm1(-3e-4) / 1e-4
    assert found["E"] == pytest.approx(exposed, 1e-5)
    dde.simulate(model(SEIRS), until, history=found)  # and no warning


def test_a_mortality_and_a_history_that_vary():
    text = """out = 2*A(t-1)*exp(-integral(A, 1)); J' = 2*A - out - A*J; A' = out - 3*A
    J(0) = 0, A(0) = 2*exp(-t)"""
    assert fitting(text, 10) == {"J": pytest.approx(-2 * np.expm1(2 - 2 * np.e), 1e-6)}


def test_an_equation_with_another_survival_is_no_stage():
    text = "d = 0.1, m = 0; J' = A - A(t-1)*exp(-m) - d*J; A' = -A; J(0) = 0, A(0) = 1"
    with pytest.warns(RuntimeWarning, match="wider range"):
        dde.simulate(model(text), 10)


def test_a_run_that_dies_out_is_an_answer():
    with pytest.warns(RuntimeWarning, match="has died out"):
        run = dde.simulate(model(DISEASE), 20_000)
    assert run.t[-1] == 20_000 and run["N"][-1] == 0 and run["N"][100] > 0
    found = dde.attractor(model(DISEASE), 50_000)
    assert found.kind == "equilibrium" and "dies out at the origin" in str(found)


def test_an_event_may_bring_it_back_so_the_run_stops():
    text = "x' = -x*x/(x + y) - x; y' = -y; x(0) = 1, y(0) = 1; at 900: x = x + 1"
    with pytest.raises(dde.NumericalError, match=r"has died out.*cannot be followed"):
        dde.simulate(model(text), 1000)


@pytest.mark.filterwarnings("error")
def test_an_empty_stage_fits_a_past_without_inflow():
    text = "S' = I(t-4) - 2*S*I; I' = 2*S*I - I; R' = I - I(t-4)"
    run = dde.simulate(model(f"{text}; S(0) = 0.99, I(0) = 0.01*heaviside(t), R(0) = 0"), 100)
    assert run["S"] + run["I"] + run["R"] == pytest.approx(1)
