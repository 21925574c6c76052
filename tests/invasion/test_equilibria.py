"""R0 without seasons, against closed forms and next-generation matrices derived by hand."""

import json
import math
import pickle

import numpy as np
import pytest

import ddefear as dde

SEIR = """L = 10, mu = 0.01, beta = 0.002, sigma = 0.2, g = 0.1
cases = beta*S*I; onset = sigma*E; recoveries = g*I; unused = beta*I; arrivals = L + 0*mu
S' = arrivals - mu*S - cases; E' = cases - onset - mu*E; I' = onset - recoveries - mu*I
R' = recoveries - mu*R"""
STAGE = """b = 0.6, d = 0.2, mu = 0.03, tau = 8, n = 2.5, K = 100; births = b*A*exp(-A/K)
A' = matured(J) - d*A; stage J: inflow = births, mortality = mu + 0.1*J, """
CLOSED = "beta = 0.5, g = 0.1, w = 0.01, N = 1000; I' = cases - g*I; "
HISTORY = "; S(0) = N - 1, I(0) = 1, R(0) = 0"


def read(text):
    return dde.Model(text.replace(";", "\n"))


def value_of(formula, model, state):
    names = {"exp": math.exp, "sqrt": math.sqrt, **model.parameters, **state}
    return eval(formula.replace("^", "**"), names)


# The births come first. Each formula is the textbook's, and must hold at other values too.
CLOSED_FORMS = {
    "SEIR": ("cases", SEIR, "beta*L/mu*sigma/(sigma + mu)/(g + mu)"),
    "a stage": ("births", STAGE + "duration = tau", "b*exp(-mu*tau)/d"),
    "a shape": ("births", STAGE + "duration = tau, shape = n", "b/d*(1 + mu*tau/n)^-n"),
    "development": ("births", STAGE + "development = 1/(tau + A)", "b*exp(-mu*tau)/d"),
    "development by food": (
        "births",
        "b = 2, mu = 0.1, v = 0.2, d = 0.3, K = 3, n = 3; births = b*R*A; R' = K - R - R*A"
        "; stage J: inflow = births, mortality = mu, development = v*R, shape = n"
        "; A' = matured(J) - d*A",
        "b*K/d*(1 + mu/(v*K*n))^-n",
    ),
    "adults that live for a fixed time": (
        "eggs",
        "q = 9.4, T = 5, d = 0.1; eggs = q*A"
        "; stage L: inflow = eggs, mortality = 5e-5*L, duration = 28"
        "; stage A: inflow = matured(L), mortality = d, duration = T",
        "q*(1 - exp(-d*T))/d",
    ),
    "a kernel": (
        "births",
        "b = 2, d = 1, tau = 3, n = 2, mu = 0.1; births = b*x/(1 + x)"
        "; x' = integral(gamma_density(s, tau, n)*exp(-mu*s)*births(t-s), s, 0, inf) - d*x",
        "b/d*(1 + mu*tau/n)^-n",
    ),
    "Ross-Macdonald": (
        "bites",
        "a = 0.3, b = 0.5, c = 0.5, m = 10, r = 0.01, g = 0.1, n = 10; bites = m*a*b*z*(1 - x)"
        "; x' = bites - r*x; z' = a*c*x(t-n)*(1 - z(t-n))*exp(-g*n) - g*z",
        "m*a^2*b*c*exp(-g*n)/(r*g)",
    ),
    "births into two classes, and relapse": (
        "cases",
        "mu = 0.01, beta = 0.5, p = 0.3, k = 0.02, g = 0.1; cases = beta*S*I"
        "; S' = mu - mu*S - cases; L' = (1 - p)*cases + g*I - (k + mu)*L"
        "; I' = p*cases + k*L - (g + mu)*I",
        "beta*(k + p*mu)/((k + mu)*(g + mu) - k*g)",
    ),
    "vaccination": (
        "cases",
        "mu = 0.01, beta = 0.5, g = 0.1, v = 0.02, w = 0.03, e = 0.2; cases = beta*(S + e*V)*I"
        "; S' = mu - (mu + v)*S + w*V - beta*S*I; V' = v*S - (mu + w)*V - e*beta*V*I"
        "; I' = cases - (g + mu)*I",
        "beta/(g + mu)*(mu + w + e*v)/(mu + w + v)",
    ),
    "a stage written by hand": (
        "new",
        "beta = 0.5, tau = 4, mu = 0.1; new = beta*(1 - I)*I"
        "; I' = new - new(t-tau)*exp(-mu*tau) - mu*I",
        "beta*(1 - exp(-mu*tau))/mu",
    ),
    "a function of t": (
        "births",
        "b = 3, d = 2; births(t) = b*x(t); x' = births(t - 1) - d*x - x^2",
        "b/d",
    ),
    "one factor in two flows": (
        "contact",
        "a = 2, b = 3, c = 1.5, d = 0.5; contact = a*x + b*y"
        "; x' = contact(t - 1)*(1 - x) - c*x; y' = contact*(1 - y) - d*y",
        "a/c + b/d",
    ),
    "a habitat": (
        "births",
        "b = 3, d = 2; births = b*x; x' = births - d*x - x^2; space z from 0 to 1"
        "; flux x = -0.1*grad(x)",
        "b/d",
    ),
    "a closed population": (
        "cases",
        CLOSED + "cases = beta*S*I/(S + I + R); S' = w*R - cases; R' = g*I - w*R" + HISTORY,
        "beta/g",
    ),
    "the history's total, on a continuum": (
        "cases",
        CLOSED + "cases = beta*S*I; S' = -cases; R' = g*I" + HISTORY,
        "beta*N/g",
    ),
    "Wang (4.20)": (
        "births",
        dde.load("constant-defence").text.replace(";", ","),
        "(b0 - b1*alpha)^theta1*exp(-(p + q*alpha)*tau)/(d2 + (s2 - s3*alpha)^theta2*y)",
    ),
}


@pytest.mark.parametrize(("births", "text", "exact"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms(births, text, exact):
    model = read(text)
    (found,) = dde.reproduction(model, births)
    assert found.value == pytest.approx(value_of(exact, model, {}), rel=1e-11)
    rng = np.random.default_rng(0)
    other = model.with_parameters({k: v * rng.uniform(0.9, 1) for k, v in model.parameters.items()})
    assert value_of(found.formula, other, {}) == pytest.approx(value_of(exact, other, {}))
    assert found.latex


def test_wangs_formula_keeps_its_maxima():
    model = dde.load("constant-defence")
    (found,) = dde.reproduction(model, "births")
    assert found.value == pytest.approx(547.9680189, rel=1e-9)
    defended = model.with_parameters(alpha=0.3)  # beyond the defence that stops all predation
    exact = (9.4609 - 13.2741 * 0.3) ** 2 * math.exp(-(0.0856 + 3.0554 * 0.3) * 2.2335) / 0.0467
    assert value_of(found.formula, defended, {}) == pytest.approx(exact)
    assert dde.reproduction(defended, "births")[0].value == pytest.approx(exact)


def test_each_strain_at_each_resident_state():
    model = read("""m = 0.02, b1 = 3, b2 = 2, g1 = 1, g2 = 0.5; c1 = b1*S*I1; c2 = b2*S*I2
        S' = m - m*S - c1 - c2; I1' = c1 - (g1 + m)*I1; I2' = c2 - (g2 + m)*I2""")
    alone, against = found = dde.reproduction(model, "c1")
    assert [alone.value, against.value] == pytest.approx([3 / 1.02, 3 / 1.02 / (2 / 0.52)])
    assert against.state["S"] == pytest.approx(0.26)
    assert (alone.formula, alone.latex) == ("b1/(g1 + m)", r"\frac{b_{1}}{g_{1} + m}")
    assert "I1 cannot invade" in str(found) and "Row 2: R0 = b1*(g2 + m)/(b2*(g1 + m))" in str(
        found
    )
    again = pickle.loads(pickle.dumps(found))
    assert json.loads(json.dumps(again.to_dict()))["reproduction"][0]["formula"] == alone.formula
    assert list(found.to_pandas()["R0"]) == [alone.value, against.value]


def test_intraguild_predation():
    model = read("""r = 1, K = 5, a = 1, c = 0.3, e = 0.5, m = 0.5, d = 0.6
        young = 0.3*c*R*P + 0.4*e*N*P; R' = R*(r*(1 - R/K) - a*N - c*P)
        N' = 0.6*a*R*N - m*N - e*N*P; P' = young - d*P""")
    found = dde.reproduction(model, "young")
    assert [one.value for one in found] == pytest.approx([0, 0.75, (0.09 + 0.2) * 5 / 6 / 0.6])
    assert value_of(found[2].formula, model, found[2].state) == pytest.approx(found[2].value)


def test_a_name_at_two_places_of_the_life_cycle_gives_a_root():
    model = read("""a = 2, b = 3, c = 1; met = c*(x + y)
        x' = a*diff(met, y)*y - x - x^2; y' = b*diff(met, x)*x - y - y^2""")
    assert dde.reproduction(model, "met")[0].value == pytest.approx(math.sqrt(6))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_units_make_no_difference(unit):
    model = read(SEIR).with_parameters(L=10 * unit, beta=0.002 / unit)
    assert dde.reproduction(model, "cases")[0].value == pytest.approx(0.4 / 0.21 / 0.11, rel=1e-12)
    tiny = dde.reproduction(read(SEIR).with_parameters(beta=0.002 * unit), "cases")[0]
    assert tiny.value == pytest.approx(unit * 0.4 / 0.21 / 0.11, rel=1e-12)


def test_the_best_defence_is_the_summit_of_a_continuum():
    text = dde.load("constant-defence").text.replace("alpha = 0.0806598019   ", "", 1)
    text = text.partition("# Both")[0] + "alpha' = x2*alpha*(1 - alpha)\n0 <= alpha <= 1"
    (found,) = dde.reproduction(dde.Model(text), "births")
    assert found.value == pytest.approx(547.9680189, rel=1e-9)
    assert found.state["alpha"] == pytest.approx(0.0806598019, rel=1e-6)


def test_the_higher_of_two_summits_on_a_curved_continuum():
    model = read("""births = x*(2*exp(-(40*(u - 0.2))^2) + 3*exp(-(40*(v - 0.64))^2))
        x' = births - x; u' = x*(1 - u); v' = u^2 - v; 0 <= u <= 1""")
    (found,) = dde.reproduction(model, "births")
    assert [found.value, found.state["u"]] == pytest.approx([3, 0.8], rel=1e-7)


def test_a_continuum_without_a_summit_asks_for_a_history():
    model = read(CLOSED + "cases = beta*S*I; S' = -cases; R' = g*I")
    with pytest.warns(RuntimeWarning, match="keeps rising"):
        found = dde.reproduction(model, "cases")
    assert (found[0].value, found[0].formula) == (None, "S*beta/g")
    assert "history" in str(found)


def test_an_absent_class_that_is_no_state():
    model = read("I = 1 - S - R; cases = 0.5*S*I; S' = 0.05*R - cases; R' = 0.1*I - 0.05*R")
    assert dde.reproduction(model, "cases")[0].value == pytest.approx(5)


def test_seasons_that_drop_out():
    model = read("b = 3, d = 2, e = 0; births = b*(1 + e*cos(t))*x; x' = births - d*x - x^2")
    assert "R0 = b/d, where e = 0" in str(dde.reproduction(model, "births"))


@pytest.mark.parametrize(
    ("equation", "value", "remark"),
    [
        ("births*x - x", 0, "cannot invade"),
        ("births + 2*x - x - x^2", math.inf, "would grow even without 'births'"),
        ("births - 2*x(t - 0.1) - x^2", 0.5, "cannot invade"),
    ],
)
def test_unusual_values(equation, value, remark):
    found = dde.reproduction(read(f"births = x; x' = {equation}"), "births")
    assert found[0].value == pytest.approx(value) and remark in str(found)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("births = x; x' = births - 2*x(t - 1) - x^2", "swing"),
        ("births = sqrt(x); x' = births - x", "no derivative"),
        ("births = x; x' = births - integral(5*sin(s)*x(t-s), s, 0, 3) - x^2", "swing"),
    ],
)
def test_no_number_where_the_threshold_is_not_of_that_kind(text, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        assert dde.reproduction(read(text), "births")[0].value is None


def test_residents_that_cycle_are_pointed_out():
    model = read("young = 3*x*y; x' = x*(1 - x(t - 2)) - x*y; y' = young - y")
    assert "unstable" in " ".join(dde.reproduction(model, "young").notes)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (SEIR, "onset", "taken from E and added to I"),
        (SEIR, "recoveries", "taken away from I"),
        (SEIR, "unused", "no equation uses it"),
        (SEIR, "arrivals", "holds no state"),
        (SEIR, "beta", "is a parameter"),
        (SEIR, "I", "is a state"),
        (SEIR, "case", "Did you mean 'cases'"),
        (SEIR, 3, "must be the name"),
        ("b(x) = 2*exp(-x); x' = b(x)*x - x", "b", "is a function"),
        ("b = 2*exp(-x); x' = b*x - x", "b", "not a rate per head"),
        ("net = x*(1 - x); x' = net", "net", "would not die out even without it"),
        ("deaths = x^2; x' = x - deaths", "deaths", "taken away from x"),
        ("spill = x; x' = x - x^2; y' = spill - y", "spill", "nothing leads back"),
        ("births = x; x' = 1 + births - 2*x", "births", "immigration"),
        ("births = x; x' = births*t - x", "births", "do not repeat|not supported"),
        ("births = x; x' = births - x/2; when x > 1: x = x/2", "births", "'when' events"),
    ],
)
def test_what_is_no_birth_term_is_refused_with_the_reason(text, name, message):
    with pytest.raises(dde.ModelError, match=message):
        dde.reproduction(read(text), name)


@pytest.mark.parametrize("counted", ["", "; C' = cases - C"])
def test_a_sum_of_named_flows_gives_the_next_generation_number(counted):
    model = read(
        "b1 = 0.5, b2 = 0.1; c1 = b1*(1 - I1)*I1; c2 = b2*(1 - I2)*I2; cases = c1 + c2;"
        f"I1' = c1 - 0.3*I1 + 0.3*I2; I2' = c2 - 0.5*I2 + 0.1*I1{counted}"
    )
    generation = np.diag([0.5, 0.1]) @ np.linalg.inv([[0.3, -0.3], [-0.1, 0.5]])
    (found,) = dde.reproduction(model, "cases")
    assert found.value == pytest.approx(np.linalg.eigvals(generation).max())


def test_a_sum_whose_terms_hold_each_other_is_not_taken_apart():
    model = read("c1 = x; c2 = 2*c1; cases = c1 + c2; x' = c1 + c2 - x - x^2")
    with pytest.raises(dde.ModelError, match="no equation uses it"):
        dde.reproduction(model, "cases")
