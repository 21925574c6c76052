"""Single curves of cycles, each from one line, against DDE-BifTool, closed forms and `cycles`."""

import numpy as np
import pytest

import ddefear as dde
from ddefear.periodic.curves.corrector import CurveBudget
from ddefear.periodic.curves.dense import sampled
from ddefear.periodic.curves.plane import Rectangle
from ddefear.periodic.curves.search import CycleCurveSearch
from ddefear.stability.chart.chart import chart_of_equilibria, rectangle_of


@pytest.fixture(autouse=True)
def few_lines(monkeypatch):
    monkeypatch.setattr("ddefear.stability.chart.chart._LINES", (0.9993,))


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


@np.errstate(all="ignore")
def from_special_points(text, *ranges):
    search = search_of(model := dde.Model(text), *ranges)
    search.start_from(chart_of_equilibria(model, search.rectangle.ranges).special, model)
    return search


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


def test_two_torus_curves_leave_a_double_hopf_point():
    text = """a = 0, b = 0
    m = a - (x^2 + y^2) - 2*(u^2 + v^2)
    n = b - 3*(x^2 + y^2) - (u^2 + v^2)
    x' = m*x - y; y' = x + m*y; u' = n*u - 1.3*v; v' = 1.3*u + n*v""".replace("; ", "\n")
    search = from_special_points(text + real("xyuv"), "a", (-0.1, 0.001), "b", (-0.1, 0.001))
    assert search.doubts() == []
    slow, fast = sorted((sampled(c.nodes)[0] for c in search.curves), key=lambda t: -t[0, 2])
    np.testing.assert_allclose(slow[:, 1], 3 * slow[:, 0], atol=1e-7)
    np.testing.assert_allclose(fast[:, 0], 2 * fast[:, 1], atol=1e-7)


def test_a_fold_of_cycles_passes_the_birth_of_a_kink_with_a_stage():
    # The pace leaves the circles of the normal form as they are. It has a kink from b = 0.02 on.
    text = """a = 0, b = 0
    stage J: inflow = 1 + x, mortality = 0.3, duration = 1
    m = a + b*(x^2 + y^2) - (x^2 + y^2)^2
    pace = J + max(x - 0.1, 0)
    x' = pace*(m*x - y)
    y' = pace*(x + m*y)"""
    search = from_special_points(text + real("xy"), "a", (-0.01, 0.01), "b", (-0.2, 0.03))
    (curve,) = search.curves
    a, b = sampled(curve.nodes)[0][:, :2].T
    assert search.doubts() == [] and b.max() == 0.03
    np.testing.assert_allclose(a, -(b**2) / 4, atol=1e-8)


def test_a_curve_that_is_given_up_says_where_and_why(monkeypatch):
    monkeypatch.setattr("ddefear.periodic.curves.walk._MOST_STEPS", 1)
    search = search_of(dde.load("mackey-glass"), "tau", (0.3, 1.4), "beta", (2.2, 2.4))
    with np.errstate(all="ignore"):
        search.search(0, 2.3, lambda place: True)
        search.follow_seeds(bordering=True)
    assert "period-doubling curve was given up at tau = 1.29" in search.doubts()[0]
