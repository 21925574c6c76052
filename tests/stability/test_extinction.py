"""Verdicts across a continuum, who dies out where, and advice that applies."""

import re

import numpy as np
import pytest

import ddefear as dde
from ddefear.output.figures.plot import detached

SIR = "b = 2; S' = -b*S*I; I' = b*S*I - I; R' = I"
DISEASE = "T = 4.5; I' = 5*(N - I)*I/N - 2*I; N' = 80*exp(-N(t-T))*N(t-T)*exp(-T) - N - 0.5*I"
WANG = dde.load("adaptive-defence", preset="fig4.6")


def model(text):
    return dde.Model(text.replace(";", "\n"))


def last_delay(alpha):
    """Beyond it, rare prey with this defence decline in Wang's model."""
    p = WANG.parameters
    deaths = p["d2"] + np.maximum(p["s2"] - p["s3"] * alpha, 0) ** 2 * p["y"]
    return np.log((p["b0"] - p["b1"] * alpha) ** 2 / deaths) / p["p"]


@pytest.mark.parametrize(
    ("text", "stable", "words"),
    [
        (SIR, None, "attracts for S < 0.5"),
        (SIR + "; S(0) = 0.9, I(0) = 0.1, R(0) = 0", None, "attracts for S < 0.5"),
        (SIR + "; S(0) = 0.3, I(0) = 0.1, R(0) = 0", True, "all of it attracts"),
        (SIR.replace("b = 2", "b = 1e-9"), None, "attracts for S < 1e+09"),
        ("x' = x*(1 - x - y); y' = y*(1 - x - y)", True, "all of it attracts"),
        ("x' = x*(1 + y); y' = x*y", False, "none of it attracts"),
        ("x' = -y*x(t-1); y' = x^2; -inf < x < inf; y <= 50", None, "attracts for y < 1.5708"),
        ("x' = x*(1 - y - z); y' = x; z' = x^2", None, "part of it attracts"),
        ("x' = x*max(y - 1, 0); y' = x", None, "no verdict for y < 1; repels for y > 1"),
    ],
)
def test_the_verdict_across_a_continuum(text, stable, words):
    (point,) = (point for point in dde.equilibria(model(text)) if point.continuum)
    assert point.stable is stable and point.verdict.endswith(": " + words)


def test_a_continuum_on_a_bound_is_not_taken_for_part_of_another():
    found = dde.equilibria(model("x' = x*(1 - x*y); y' = 0*x"))
    assert {p.continuum: p.stable for p in found} == {("y",): False, ("x", "y"): True}


def test_where_wangs_prey_are_attracted_to_extinction():
    (point,) = dde.equilibria(WANG.with_parameters(tau=7))
    edges = re.search(r"attracts for alpha < (\S+) and alpha > (\S+)", point.verdict).groups()
    assert last_delay(np.array(edges, dtype=float)) == pytest.approx(7, 1e-4)


def test_where_wangs_prey_die_out():
    assert "For 6.5 < tau < 8, x2 dies out." in str(dde.switches(WANG, "tau", (6.5, 8)))
    text = str(dde.switches(WANG, "tau", (5, 10)))
    assert f"For {last_delay(0):.7g} < tau < 10, x2 dies out." in text
    assert f"For 5 < tau < {last_delay(0):.7g}, x2 can die out" in text
    assert (
        f"all of it attracts for tau from about {last_delay(np.linspace(0, 0.5, 999)).max():.3g}"
        in text
    )
    assert "total" not in text and "alpha dies" not in text


def test_an_allee_effect():
    text = str(dde.switches(model("h = 0.1; x' = x*(x - 0.2)*(1 - x) - h*x"), "h", (0, 0.3)))
    assert "For h < 0.16, x can die out" in text and "For 0.16 < h < 0.3, x dies out." in text


def test_an_origin_that_is_undefined():
    (note,) = dde.equilibria(model(DISEASE)).notes
    assert "0/0 at the origin" in note and "negative" not in note
    text = str(dde.switches(model(DISEASE), "T", (4, 5)))
    assert f"For {np.log(80 / 1.3):.7g} < T < 5, no equilibrium is stable, and runs may end" in text


def test_an_undefined_origin_that_no_run_can_reach():
    assert not dde.equilibria(model("S' = 1 - S - S*I/(S + I); I' = S*I/(S + I) - 2*I")).notes


@pytest.mark.parametrize(
    ("text", "advised"), [("x' = -1 - x", True), ("x' = 1", False), ("x' = -1 - x; x >= 0", False)]
)
def test_advice_on_negative_states(text, advised):
    assert ("-inf < x < inf" in str(dde.equilibria(model(text)))) == advised


def test_a_chemostat_names_the_strain_that_is_present():
    strains = range(1, 7)
    lines = [
        "D = 10; f = R/(R + 1)",
        "R' = D - R" + "".join(f" - 2*f*{i + 2}*B{i}" for i in strains),
    ]
    lines += [
        f"stage L{i}: inflow = {i + 2}*f*B{i}, mortality = 0, duration = {2 * i}" for i in strains
    ]
    chemostat = model(";".join(lines + [f"B{i}' = matured(L{i}) - B{i}" for i in strains]))
    levels = [point.state["R"] for point in dde.equilibria(chemostat)]
    assert sorted(levels) == pytest.approx([*(1 / (i + 1) for i in reversed(strains)), 10])
    found = dde.switches(chemostat, "D", (0.14, 0.17))
    assert [branch.label for branch in found.branches] == [
        "only R, L6 and B6 present",
        "only R, L5 and B5 present",
        "only R present",
    ]
    assert "For 0.142857 < D < 0.17, all but R, L6 and B6 die out." in str(found)


def test_a_chart_shades_each_outcome():
    text = "a = 1, b = 1; x' = x*(1 - x - a*y); y' = y*(1 - y - b*x)"
    chart = dde.chart(model(text), "a", (0, 1.5), "b", (0, 3))
    shares = {outcome.words: pixels.mean() for outcome, pixels in chart._regions()}
    wanted = {"all persist": 2, "y dies out": 4, "x dies out": 1, "x dies out, or y dies out": 2}
    assert shares == pytest.approx({words: n / 9 for words, n in wanted.items()}, abs=0.01)
    patches = detached(chart).axes[0].patches
    assert len({(patch.get_facecolor(), patch.get_hatch()) for patch in patches}) == 4


def test_a_chart_says_where_runs_may_end_at_an_origin_that_is_undefined():
    fatal = dde.Model(
        "b = 2, a = 0.5\nN = S + I\nS' = 0.5*N*(1 - N) - 0.4*S - b*S*I/N\n"
        "I' = b*S*I/N - (0.4 + a)*I"
    )
    chart = dde.chart(fatal, "b", (0.5, 3), "a", (0, 1))
    assert "0/0 at the origin" in str(chart) and not chart.stable.all()
    assert "may die out at the origin" in detached(chart).get_supxlabel()
