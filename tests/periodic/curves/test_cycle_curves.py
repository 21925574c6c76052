"""Single curves of cycles, each from one line, against DDE-BifTool, closed forms and `cycles`."""

import numpy as np
import pytest

import ddefear as dde
from ddefear.periodic.curves.corrector import CurveBudget
from ddefear.periodic.curves.dense import sampled
from ddefear.periodic.curves.plane import Rectangle
from ddefear.periodic.curves.search import CycleCurveSearch
from ddefear.stability.chart.chart import chart_of_equilibria, rectangle_of


def real(names):
    return "".join(f"\n-inf < {name} < inf" for name in names)


def search_of(model, *ranges):
    return CycleCurveSearch(model, Rectangle(rectangle_of(model, *ranges)), CurveBudget())


@np.errstate(all="ignore")
def followed(model, *ranges, lines):
    """The curves that lines along the first parameter meet."""
    search = search_of(model, *ranges)
    for value in lines:
        search.search(0, value, lambda place: True)
    search.follow_seeds(bordering=True)
    assert search.doubts() == []
    return search.curves


def read(curve, second):
    """The first parameter and the period at a value of the second."""
    traits = sampled(curve.nodes)[0]
    traits = traits[traits[:, 1].argsort()]
    return [
        np.interp(second, traits[:, 1], column) for column in (traits[:, 0], np.exp(traits[:, 2]))
    ]


def test_mackey_glass_doubles_where_biftool_says_and_two_lines_give_one_curve():
    model = dde.load("mackey-glass")
    (curve,) = followed(model, "tau", (0.3, 1.4), "beta", (2.2, 2.4), lines=[2.22, 2.37])
    assert curve.kind == "period-doubling" and curve.stops == ["range", "range"]
    assert read(curve, 2.25) == pytest.approx([1.29107399, 3.7732297], abs=5e-7)


def test_the_torus_curve_of_delays_that_hold_the_state():
    text = "a = 4.5, b = 2.3\nx' = -4.75*x - a*x(t - 1.3 - x) - b*x(t - 6 - x)" + real("x")
    (curve,) = followed(dde.Model(text), "a", (4, 5.45), "b", (2.29, 2.31), lines=[2.305])
    assert curve.kind == "torus"
    assert read(curve, 2.3) == pytest.approx([5.377117, 2.720974], abs=1e-6)


@np.errstate(all="ignore")
def test_two_torus_curves_leave_a_double_hopf_point():
    text = """a = 0, b = 0
    m = a - (x^2 + y^2) - 2*(u^2 + v^2)
    n = b - 3*(x^2 + y^2) - (u^2 + v^2)
    x' = m*x - y; y' = x + m*y; u' = n*u - 1.3*v; v' = 1.3*u + n*v""".replace("; ", "\n")
    model = dde.Model(text + real("xyuv"))
    search = search_of(model, "a", (-0.1, 0.001), "b", (-0.1, 0.001))
    search.start_from(chart_of_equilibria(model, search.rectangle.ranges).special, model)
    assert search.doubts() == []
    slow, fast = sorted((sampled(c.nodes)[0] for c in search.curves), key=lambda t: -t[0, 2])
    np.testing.assert_allclose(slow[:, 1], 3 * slow[:, 0], atol=1e-7)
    np.testing.assert_allclose(fast[:, 0], 2 * fast[:, 1], atol=1e-7)


def test_a_fold_of_cycles_with_kinks_and_a_stage():
    text = """a = 0, b = 1
    stage J: inflow = x^2, mortality = 0.3, duration = 1
    x' = y
    y' = -x + y*(a + b*max(abs(x) - 0.5, 0) - 0.3*(x^2 + 0.1*J))"""
    model = dde.Model(text + real("xy"))
    curves = followed(model, "a", (-0.3, 0.04), "b", (1, 1.02), lines=[1.005])
    found = dde.cycles(model.with_parameters(b=1.015), "a", (-0.3, 0.04)).bifurcations
    assert len(found) == 2
    points = sorted(read(curve, 1.015) for curve in curves)
    np.testing.assert_allclose(points, [(one.value, one.period) for one in found], atol=1e-6)
