"""The mesh and the collocation equations."""

import numpy as np
import pytest
from pytest import approx

import ddefear as dde
from ddefear.model.model import system_of
from ddefear.periodic.collocation.collocation import Collocation
from ddefear.periodic.collocation.equations import CycleEquations
from ddefear.periodic.collocation.frame import Frame
from ddefear.periodic.collocation.marching import Marching
from ddefear.periodic.collocation.mesh import DEGREE, Mesh
from ddefear.steady.parameter_range import range_of


def spike(phases):
    return np.exp(3 * np.cos(2 * np.pi * (phases - 0.123)))[:, None]


def test_interpolation_converges_at_its_order_in_every_period():
    phases = np.random.default_rng(0).uniform(-3, 3, 2000)
    meshes = [Mesh(np.linspace(0, 1, count + 1)) for count in (20, 40)]
    errors = [np.abs(m.values(spike(m.nodes), phases) - spike(phases)).max() for m in meshes]
    assert np.log2(errors[0] / errors[1]) == approx(DEGREE + 1, abs=0.3)


def test_extrema_lie_between_the_nodes():
    mesh = Mesh(np.linspace(0, 1, 41))
    assert mesh.extrema(spike(mesh.nodes))[:, 0] == approx(np.exp([-3, 3]), rel=1e-8)
    assert spike(mesh.nodes).max() != approx(np.exp(3), rel=1e-6)


def test_the_jacobian_is_the_derivative_of_the_equations():
    model = dde.Model(
        """
        tau = 1.7
        stage J: inflow = x*y(t-0.3), mortality = 0.1*tau + J*x, duration = tau
        x' = matured(J) - x*integral(y^2, 2*tau)
        y' = y*(1 - y)*(x(t-tau^2) - J)
        u' = (2 - u)*x - tau*u(t-tau)*u
        v' = -1 - x*v
        0 <= y <= 1, 0 <= u <= 2, -inf < v <= 0
        """
    )
    assert_derivative(model, ((None, None), (0, None), (0, 1), (0, 1), (None, 1)))


@pytest.mark.parametrize(
    "lines",
    [
        "x' = y(t - tau*x(t - 0.2*y - tau/3)) - x*integral(y(t - x), tau)",
        "stage J: inflow = y(t-0.3), mortality = J*x, development = tau*x/(1 + J)\n"
        "stage Q: inflow = matured(J), mortality = y, development = y\nx' = matured(Q)",
        "stage J: inflow = y(t-tau), mortality = tau*J*x, development = x, shape = tau\n"
        "stage Q: inflow = matured(J), mortality = y, duration = tau, shape = 40\nx' = matured(Q)",
        "g = integral(sin(s*tau)*y(t - s)^2, s, tau/3, tau)\nx' = g(t - x) - x",
    ],
    ids=["nested", "development", "shapes", "formula"],
)
def test_so_it_is_for_delays_that_vary_or_are_spread(lines):
    """A weight's derivative by the parameter is a one-sided difference, and has fewer digits."""
    assert_derivative(dde.Model(f"tau = 1.7\ny' = y*(x - y)\n{lines}"), ((0, None),), 1e-4)


def test_marching_solves_what_a_full_matrix_does():
    model = dde.Model("tau = 1.7\nx' = y(t - tau)*integral(x, 0.4) - x\ny' = y*(x(t - 0.2) - y)")
    problem, y = posed(model, ((None, None), (0, None)), 50)
    jacobian, size = problem.linearise(y)[1], len(y)
    full = np.zeros((size, size))
    np.add.at(full, jacobian[:2], jacobian[2])
    full[-1], right = np.random.default_rng(0).normal(size=(2, size))
    rows, unknowns = np.nonzero(full)
    marching = Marching((rows, unknowns, full[rows, unknowns]), size, size - 3, 3 * DEGREE)
    assert marching.solve(right, 1e-12) == approx(np.linalg.solve(full, right), abs=1e-7)


def posed(model, ends, intervals):
    n = system_of(model).size
    equations = CycleEquations(model, 0, ends)
    frame = Frame(equations, range_of(model, "tau", (1, 2)), np.zeros(n), np.arange(n), np.ones(n))
    mesh = Mesh(np.linspace(0, 1, intervals + 1) ** 1.3)
    profile = 0.5 + 0.3 * np.sin(2 * np.pi * mesh.nodes[:, None] + np.arange(n))
    problem = Collocation(frame, mesh, profile)
    return problem, problem.pack(profile, 0.3, 1.7)


def assert_derivative(model, ends, least=1e-6):
    problem, y = posed(model, ends, 20)
    residual, (rows, unknowns, entries) = problem.linearise(y)
    assert problem.residual(y) == approx(residual, rel=1e-12, abs=1e-12)
    for direction in (np.random.default_rng(0).normal(size=len(y)), *np.eye(len(y))[-2:]):
        ahead, behind = (problem.linearise(y + h * direction)[0] for h in (1e-6, -1e-6))
        slope = np.bincount(rows, entries * direction[unknowns])
        assert slope == approx((ahead - behind) / 2e-6, rel=1e-5, abs=least)
