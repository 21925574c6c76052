import json

import numpy as np
import pytest

import ddefear as dde
from ddefear.stability.chart.special import SpecialPoint
from ddefear.stability.chart.tracks import follow_curve

REAL = "\n-inf < x < inf"
PLANE = REAL + "\n-inf < y < inf"


def run(text, first, second):
    chart = dde.chart(dde.Model("a = 1, b = 1\n" + text), "a", first, "b", second)
    assert chart.verified
    return chart


def special(chart, kind):
    return sorted(tuple(p.values.values()) for p in chart.special if p.kind == kind)


def test_a_small_closed_curve_with_its_turning_and_bautin_points():
    text = "m = 0.0025 - (a - 0.3)^2 - (b - 0.2)^2 + (a - 0.32)*(x^2 + y^2)"
    chart = run(text + "\nx' = m*x - y\ny' = x + m*y" + PLANE, (0, 1), (0, 1))
    (curve,) = chart.curves
    a, b = curve.values.values()
    assert curve.closed
    assert (a.min(), a.max(), b.min(), b.max()) == pytest.approx(
        (0.25, 0.35, 0.15, 0.25), abs=1e-11
    )
    np.testing.assert_allclose(curve.l1, 2 * (a - 0.32), atol=1e-8)
    height = np.sqrt(0.0021)
    np.testing.assert_allclose(
        special(chart, "bautin"), [(0.32, 0.2 - height), (0.32, 0.2 + height)], atol=1e-8
    )
    distance = np.hypot(chart.grid["a"][:, None] - 0.3, chart.grid["b"] - 0.2) - 0.05
    assert (chart.stable == (distance > 0))[np.abs(distance) > 0.005].all()
    assert json.loads(json.dumps(chart.to_dict(), allow_nan=False))["curves"][0]["kind"] == "hopf"


def test_a_cusp():
    chart = run("x' = a + b*x - x^3" + REAL, (-1, 1), (-1, 2))
    (curve,) = chart.curves
    np.testing.assert_allclose(27 * curve.values["a"] ** 2, 4 * curve.values["b"] ** 3, atol=1e-10)
    np.testing.assert_allclose(special(chart, "cusp"), [(0, 0)], atol=1e-10)


def test_the_lobes_of_a_delayed_oscillator_meet_in_a_double_hopf_point():
    chart = run("x' = y\ny' = -0.1*y - x - b*x(t-a)" + PLANE, (0, 13), (0, 0.5))
    assert len(chart.curves) == 3
    for curve in chart.curves:
        lam, (tau, gain) = 1j * curve.omega, curve.values.values()
        np.testing.assert_allclose(
            lam**2 + 0.1 * lam + 1 + gain * np.exp(-lam * tau), 0, atol=1e-10
        )
    lowest = sorted(curve.values["b"].min() for curve in chart.curves)[:2]
    assert lowest == pytest.approx([np.sqrt(0.01 - 0.01**2 / 4)] * 2, abs=1e-11)
    ((tau, gain),) = special(chart, "double-hopf")
    lam = 1j * np.sqrt(np.roots([1, 0.01 - 2, 1 - gain**2]))
    np.testing.assert_allclose(lam**2 + 0.1 * lam + 1 + gain * np.exp(-lam * tau), 0, atol=1e-8)


def test_a_zero_hopf_point_where_a_predator_invades_an_oscillating_prey():
    chart = run("x' = x*(1 - x(t-a) - y)\ny' = y*(b*x - 1 - y)", (0, 2), (0.5, 1.5))
    np.testing.assert_allclose(special(chart, "zero-hopf"), [(np.pi / 2, 1)], atol=1e-9)
    assert sorted(curve.kind for curve in chart.curves) == ["branch-point", "hopf", "hopf"]


def test_a_curve_of_pitchforks_inside_a_face():
    (curve,) = run("x' = (a - b^2)*(x - 2 - b) - (x - 2 - b)^3", (0, 1), (-1.5, 0.5)).curves
    assert curve.kind == "branch-point"
    np.testing.assert_allclose(curve.values["a"], curve.values["b"] ** 2, atol=1e-9)
    assert (curve.values["b"].min(), curve.values["b"].max()) == pytest.approx((-1, 0.5))


def test_a_branch_that_ends_on_a_continuum():
    chart = run("x' = x*(a - b - x)\ny' = x*(1 - y)", (0, 1), (0, 2))
    (curve,) = chart.curves
    np.testing.assert_allclose(curve.values["a"], curve.values["b"], atol=1e-11)
    assert chart.stable.mean() == pytest.approx(0.25, abs=0.005)


def test_an_equilibrium_that_leaves_its_range_only_ends_the_shading():
    chart = run("x' = a - b - x", (0, 1), (0, 2))
    assert not chart.curves
    assert chart.stable.mean() == pytest.approx(0.25, abs=0.005)


def test_a_chart_agrees_with_switches_for_a_stage_model():
    model = dde.load("adaptive-defence-stages")
    curve = dde.chart(model, "tau", (0.1, 0.15), "y", (4.7, 5)).curves[0]
    i = len(curve.omega) // 3
    across = dde.switches(model.with_parameters(tau=curve.values["tau"][i]), "y", (4.7, 5))
    point = min(across.crossings, key=lambda c: abs(c.value - curve.values["y"][i]))
    assert (point.value, point.omega, point.l1) == pytest.approx(
        (curve.values["y"][i], curve.omega[i], curve.l1[i]), rel=1e-8
    )


def test_the_parameters_must_differ():
    with pytest.raises(dde.ModelError, match="two different"):
        dde.chart(dde.load("hutchinson"), "r", (0, 1), "r", (0, 2))


def test_a_fold_curve_borders_stability_up_to_its_bogdanov_takens_point():
    chart = run("x' = y\ny' = a + b*x + x^2 - x*y" + PLANE, (-1, 1), (-1.9, 1))
    (fold,) = (curve for curve in chart.curves if curve.kind == "fold")
    b = fold.values["b"]
    assert (fold.borders == (b < 0))[np.abs(b) > 1e-3].all()
    np.testing.assert_allclose(special(chart, "bogdanov-takens"), [(0, 0)], atol=1e-9)


def hopf(growth):
    return f"m = {growth}\nx' = m*x - y\ny' = x + m*y" + PLANE


def length(curve):
    return np.hypot(*(np.diff(values) for values in curve.values.values())).sum()


def test_a_hopf_curve_that_touches_an_edge_is_listed_once():
    text = """x' = -0.5*x - tanh(x(t-b)) + tanh(y(t-0.2))
    y' = -0.5*y - tanh(y(t-b)) + a*tanh(x(t-0.2))"""
    chart = run(text + PLANE, (0, 1), (0, 10))
    assert len(chart.curves) == 2
    # DDE-BifTool's, for the neurons of Shayer and Campbell
    np.testing.assert_allclose(special(chart, "double-hopf"), [(0.207296266, 8.634074219)])


@pytest.mark.parametrize(
    ("growth", "total"),
    [
        ("0.09 - (a - 0.29999)^2 - (b - 0.5)^2", 0.6 * (np.pi - np.arccos(0.29999 / 0.3))),
        (
            "((a - 0.3)^2 + (b - 0.5)^2 - 0.04)*((a - 0.7)^2 + (b - 0.5)^2 - 0.04)",
            0.8 * np.pi,
        ),
    ],
    ids=["just leaves", "touches another"],
)
def test_each_stretch_of_a_circle_is_listed_once(growth, total):
    chart = run(hopf(growth), (0, 1), (0, 1))
    assert sum(map(length, chart.curves)) == pytest.approx(total, rel=1e-3)
    assert not chart.special


def test_twins_have_one_curve_but_equal_frequencies_may_cross():
    twins = run("x' = -a*x(t-b)\ny' = -a*y(t-b)" + PLANE, (1, 2), (1, 2))
    assert len(twins.curves) == 1 and not twins.special
    chart = run("x' = -a*x(t-1)\ny' = -b*y(t-1)" + PLANE, (1, 2), (1, 2))
    np.testing.assert_allclose(special(chart, "double-hopf"), [(np.pi / 2, np.pi / 2)])


def test_overlapping_parts_of_a_curve_are_joined(monkeypatch):
    def cut_short(curve, y):
        (whole,) = follow_curve(curve, y)
        seed = next(whole.steps_through(y))
        return [whole.part(whole.steps[max(seed - 7, 0) : seed + 8])]

    monkeypatch.setattr("ddefear.stability.chart.chart.follow_curve", cut_short)
    (curve,) = run(hopf("a - b"), (0, 1), (0, 1)).curves
    assert length(curve) == pytest.approx(np.sqrt(2))


@pytest.mark.parametrize("roots", [((0, 1.0), (0, 1.0)), ((0, 1.0), (0, 0.0))])
def test_a_special_point_without_its_roots_is_not_reported(monkeypatch, roots):
    def invented(tracks):
        return [SpecialPoint("double-hopf", tracks[0], tracks[0].steps[3].start.y, roots)]

    monkeypatch.setattr("ddefear.stability.chart.chart.special_points", invented)
    with pytest.warns(RuntimeWarning, match="do not confirm"):
        chart = dde.chart(dde.Model("a = 1, b = 1\n" + hopf("a - b")), "a", (0, 1), "b", (0, 1))
    assert not chart.special and not chart.verified


def test_a_curve_that_ends_on_another_does_not_bend_it():
    """The Hopf curve with the predator ends on that of the prey alone, where it can just invade."""
    model = dde.Model(
        "r = 1.2, d = 0.45\nx' = r*x*(1 - x(t - 1)) - x*y/(1 + x)\ny' = x*y/(1 + x) - d*y"
    )
    chart = dde.chart(model, "r", (1.2, 2.4), "d", (0.3, 0.55))
    assert special(chart, "zero-hopf") == [pytest.approx((np.pi / 2, 0.5))] and chart.verified
