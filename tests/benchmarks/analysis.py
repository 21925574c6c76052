"""The speed of the analyses, against a bare scan of eigenvalues on one known branch."""

import os
import resource
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np

import ddefear as dde
from ddefear.model.model import system_of

HOPF = {
    "fig4.2": [0.5032320960, 4.7825773072],
    "fig4.4": [0.1227601307, 0.1548025871],
    "fig4.6": [2.0033863865],
}
BLOWFLIES = """
b = 8, K = 600, d = 0.175, mu = 0.03, tau = 15, n = 20.5, c = 0.0001
births = b*A*exp(-A/K)
A' = maturing - d*A
"""
SEASONS = """
b = 0.6, e = 0.5, d = 0.2, mu = 0.03, tau = 8, T = 12, K = 100
births = b*(1 + e*cos(2*pi*t/T))*A*exp(-A/K)
stage J: inflow = births, mortality = mu, duration = tau
A' = matured(J) - d*A
"""
SPREAD = "maturing = integral({}*exp(-mu*s)*births(t-s), s, {})"
STAGE = "maturing = matured(J)\nstage J: inflow = births, mortality = mu, "
# For each fixed delay: the models that are measured against it, with their first Hopf points.
MEMORIES = {
    "maturing = exp(-mu*tau)*births(t - tau)": {
        "gamma kernel": (SPREAD.format("gamma_density(s, tau, n)", "0, inf"), 5.239073455079415),
        "hump": (
            SPREAD.format("6*(s/tau - 0.5)*(1.5 - s/tau)/tau", "tau/2, 3*tau/2"),
            5.270583631444438,
        ),
        "lognormal kernel": (
            SPREAD.format("exp(-log(s/tau)^2/0.08)/(0.2*s*sqrt(2*pi))", "0, inf"),
            4.990840820981398,
        ),
        "state-dependent delay": ("maturing = exp(-mu*tau)*births(t - tau*(1 + c*A))", None),
    },
    STAGE + "duration = tau": {
        "stage with a shape": (STAGE + "duration = tau, shape = n", 5.239073455079415),
        "development": (STAGE + "development = 1/(tau*(1 + c*A))", 4.421265968353717),
        "development with a shape": (STAGE + "development = 1/(tau*(1 + c*A)), shape = n", None),
    },
}


def timed(work, repeats=5):
    """The least CPU time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def in_turn(works, repeats=41):
    """Each work's typical CPU time, and its result. The machine's speed drifts, so each time is
    taken as a share of its round: the least of many runs would favour the shortest work.
    """
    results = [work() for work in works]
    times = np.array([[timed(work, 1)[0] for work in works] for _ in range(repeats)])
    totals = times.sum(axis=1, keepdims=True)
    return zip(np.median(times / totals, axis=0) * totals.min(), results, strict=True)


def scan(nodes=30):
    """The rightmost root of fig4.2's equilibrium at 400 delays, from a Jacobian by hand."""
    b0, b1, a, p, s2, s3, y, d2 = 8.1311, 9.1252, 0.9858, 0.329, 1.3924, 2.4989, 0.5376, 0.7139
    x = np.cos(np.pi * np.arange(nodes + 1) / nodes)
    weights = (-1.0) ** np.arange(nodes + 1) * np.r_[2, np.ones(nodes - 1), 2]
    slopes = weights[:, None] / weights / (x[:, None] - x + np.eye(nodes + 1))
    slopes = np.kron(slopes - np.diag(slopes.sum(axis=1)), np.eye(2))
    loss, rightmost = d2 + s2**2 * y, []
    for tau in np.linspace(0.02, 8, 400):
        adults = (np.log(b0**2 / loss) - p * tau) / a
        gain = 2 * s2 * s3 * y * adults
        matrix = 2 / tau * slopes
        matrix[:2] = 0
        matrix[:2, :2] = [[-loss, gain], [0, gain - 2 * b0 * b1 * np.exp(-a * adults) * adults]]
        matrix[0, -2:] = loss * (1 - a * adults), -2 * b1 / b0 * loss * adults
        rightmost.append(np.linalg.eigvals(matrix).real.max())
    return rightmost


def row(work, seconds, against, base, target, error=""):
    return {
        "work": f"{work} ({seconds:.2f} s)",
        "against": f"{against} ({base:.2f} s)",
        "ratio": seconds / base,
        "target": target,
        "error": error if isinstance(error, str) else f"{error:.0e}",
    }


def process(*arguments):
    def used():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    # An installed package has its bytecode.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    times = []
    for _ in range(4):
        start = used()
        subprocess.run(
            [sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment
        )
        times.append(used() - start)
    return min(times)


def patches(count):
    lines = ["tau = 1"]
    for i in range(count):
        left, right = max(i - 1, 0), min(i + 1, count - 1)
        growth = 1 + 0.3 * i / (count - 1)
        lines.append(f"x{i}' = {growth}*x{i}*(1 - x{i}(t-tau)) + 0.2*(x{left} + x{right} - 2*x{i})")
    return dde.Model("\n".join(lines))


def peak(work):
    tracemalloc.start()
    work()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 1e6


def wang_rows(base):
    models = [dde.load("adaptive-defence", preset) for preset in HOPF]
    models.append(dde.load("adaptive-defence-stages", "fig4.8b"))
    *plain, (took, staged) = in_turn([partial(dde.switches, m, "tau", (0, 8)) for m in models])
    for (preset, exact), (seconds, result) in zip(HOPF.items(), plain, strict=True):
        hopf = [c.value for c in result.crossings if c.kind == "hopf"]
        error = np.abs(hopf - np.array(exact)).max()
        yield row(f"switches, {preset}", seconds, "the scan", base, "at most 1", error)
    error = abs(staged.windows[0].start - 0.1221538773)
    for preset, (seconds, _) in zip(HOPF, plain, strict=True):
        target = "at most 2" if preset == "fig4.4" else "none: other rates"
        yield row("switches, with stages", took, preset, seconds, target, error)
    took, result = timed(lambda: dde.cycles(dde.Model(SEASONS), "b", (0.69, 3.29)), 3)
    error = abs(result.bifurcations[0].value - 2.988595829362078)
    yield row("cycles, seasonal, to a doubling", took, "3 s", 3.0, "at most 1", error)
    model = dde.load("adaptive-defence", "fig4.4")
    took, result = timed(lambda: dde.chart(model, "tau", (0, 0.2), "k", (1, 60)), 3)
    error = abs(result.curves[0].values["k"].min() - 11.5514025772)
    yield row("chart, fig4.4", took, "the scan", base, "at most 5", error)
    model = dde.load("mackey-glass")
    took, result = timed(
        lambda: dde.chart(model, "beta", (1.5, 3.2), "tau", (0, 2), cycles=True), 1
    )
    doublings = [curve for curve in result.curves if curve.kind == "period-doubling"]
    first = min(doublings, key=lambda curve: curve.period.min()).values
    order = np.argsort(first["beta"])
    found = np.interp([1.75, 2.25, 3], first["beta"][order], first["tau"][order])
    error = np.abs(found - [1.48158254, 1.29107399, 1.45718544]).max()  # DDE-BifTool's
    yield row("chart with cycles, Mackey-Glass", took, "30 s", 30.0, "at most 1", error)


def afresh(model):
    """`switches`, without the quadrature rules that an earlier call has left behind."""
    for memory in system_of(model).weighted:
        getattr(memory.weight, "_fits", {}).clear()
    return dde.switches(model, "tau", (0.1, 40))


def memory_rows():
    for fixed, cases in MEMORIES.items():
        texts = [fixed, *(text for text, _ in cases.values())]
        works = [partial(afresh, dde.Model(BLOWFLIES + text)) for text in texts]
        (base, _), *found = in_turn(works, 9)
        for (name, (_, exact)), (seconds, result) in zip(cases.items(), found, strict=True):
            error = abs(result.windows[0].start - exact) if exact else ""
            yield row(f"switches, {name}", seconds, "a fixed delay", base, "at most 3", error)


def chemostat():
    """Six strains on one resource, each with a stage: 64 ways to be absent, and 7 equilibria."""
    strains = range(1, 7)
    uptake = " + ".join(f"{i + 2}*B{i}" for i in strains)
    lines = ["D = 10", "f = R/(R + 1)", f"R' = D - R - 2*f*({uptake})"]
    for i in strains:
        lines.append(f"stage L{i}: inflow = {i + 2}*f*B{i}, mortality = 0, duration = {2 * i}")
        lines.append(f"B{i}' = matured(L{i}) - B{i}")
    return dde.Model("\n".join(lines))


def chemostat_rows():
    took, found = timed(lambda: dde.equilibria(chemostat()), 3)
    yield row("equilibria, chemostat", took, "the allowance", 1, "at most 1", f"{len(found)} of 7")
    took, found = timed(lambda: dde.switches(chemostat(), "D", (0, 20)), 3)
    error = abs(found.crossings[0].value - 1 / 7)
    yield row("switches, chemostat", took, "the allowance", 4, "at most 1", error)


def reproduction_rows():
    """Each call is on a new text, so that it includes the symbolic work."""
    insect = (
        "b = 0.6, d = 0.2, mu = 0.03, tau = 8\nbirths = b*(1 + {}*cos(2*pi*t/12))*A*exp(-A/100)\n"
        "stage J: inflow = births, mortality = mu, duration = tau\nA' = matured(J) - d*A"
    )
    closed = (
        "beta = 0.5, g = 0.1, w = 0.01\nbirths = beta*S*I/(S + I + R)\nS' = w*R - births\n"
        "I' = births - g*I\nR' = g*I - w*R\nS(0) = 999, I(0) = 1, R(0) = 0"
    )
    pulses = (
        "beta = 1800, m = 0.02, g = 50, p = 0.5\nbirths = beta*S*I\nS' = m - m*S - births\n"
        "I' = births - (m + g)*I\nevery 2: S = (1 - p)*S"
    )
    cases = {
        "constant-defence": (dde.load("constant-defence").text, 547.9680189, 0.2),
        "a closed population": (closed, 5, 0.2),
        "seasonal births": (insect.format(0.5), 2.4027128389204893, 1),
        "pulse vaccination": (pulses, 2.041190704511571, 1),
    }
    for name, (text, exact, allowance) in cases.items():
        models = (dde.Model(f"{text}\n# {count}") for count in range(5))
        took, (found,) = timed(lambda models=models: dde.reproduction(next(models), "births"))
        error = abs(found.value / exact - 1)
        yield row(f"reproduction, {name}", took, "the allowance", allowance, "at most 1", error)


def rows():
    yield from wang_rows(timed(scan)[0])
    yield from memory_rows()
    yield from reproduction_rows()
    yield from chemostat_rows()
    cold = process("-m", "ddefear", "switches", "adaptive-defence", "--vary", "tau=0:8")
    base = process("-c", "import numpy, scipy.linalg, symengine")
    yield row("`ddefear switches`, cold", cold, "three imports", base, "at most 1 s more")
    web = dde.load("fear-food-web")
    took, found = timed(lambda: dde.equilibria(web))
    yield row(
        "equilibria, food web", took, "the allowance", 0.5, "at most 1", f"{len(found)} of 16"
    )
    took, _ = timed(lambda: dde.switches(web, "alpha3", (0, 10)), 3)
    yield row("switches, food web", took, "the allowance", 2, "at most 1")
    works = [partial(dde.switches, patches(count), "tau", (0, 3)) for count in (2, 20)]
    (few, _), (many, result) = (timed(work, 2) for work in works)
    note = (
        f"{len(result.crossings)} crossings; {peak(works[1]):.0f} MB against {peak(works[0]):.0f}"
    )
    yield row("switches, 20 patches", many, "2 patches", few, "below 1,000", note)
