"""Where the Hopf point in k turns from super- to subcritical (Wang 2016, Figs 3.4, 3.8-3.12).

On the subcritical side, a stable cycle coexists with the stable equilibrium.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import ddefear as dde

QUICK = "--quick" in sys.argv
Path("figures").mkdir(exist_ok=True)

# The preset, the figure of its projections, a third parameter, its range and some values.
CASES = [
    ("3.4", "3.8", "q", (0.05, 3.5), [0.6, 0.13, 0.2, 0.35, 0.9, 1.1, 1.25]),
    ("3.9", "3.10", "p", (0.12, 1.2), [0.38, 0.4, 0.44, 0.5, 0.7, 1.2]),
    ("3.11", "3.12", "m", (0.02, 0.5), [0.02, 0.1, 0.17, 0.22, 0.25]),
]

for preset, projection, name, span, values in CASES[:1] if QUICK else CASES:
    model = dde.load("fear", preset=f"fig{preset}")
    figure, region = plt.subplots(layout="constrained")

    # Without fear: predators persist above one curve, and oscillate above the other.
    fearless = dde.chart(model.with_parameters(k=0), name, span, "r0", (0.011, 1))
    looks = {"hopf": ("k-", "Hopf point at k = 0"), "branch-point": ("k--", "predators invade")}
    for curve in fearless.curves:
        if curve.states["u"].max() > 0:
            style, label = looks[curve.kind]
            region.plot(curve.values[name], curve.values["r0"], style, label=label)

    # Above the second, some k is a Hopf point. Its l1 changes sign at a Bautin point.
    bautin = []
    for value in sorted(values[:1] if QUICK else values):
        chart = dde.chart(model.with_parameters({name: value}), "k", (0, 150), "r0", (0.011, 1))
        for point in chart.special:
            k, r0 = point.values["k"], point.values["r0"]
            print(f"Fig {preset}, {name} = {value}: {point.kind} at k = {k:.4f}, r0 = {r0:.6f}")
            bautin.append((value, r0))
    region.plot(*zip(*bautin, strict=True), "o:", label="Bautin curve: subcritical above")
    region.set(xlabel=name, ylabel="r0", title=f"Fig {preset}")
    region.legend()
    figure.savefig(f"figures/fear_bautin-{preset}.png")

    # The Hopf curve in k and each of the other two parameters.
    for other, bounds in [] if QUICK else [(name, span), ("r0", (0.011, 0.5))]:
        chart = dde.chart(model, "k", (0, 50), other, bounds)
        dde.plot(chart).savefig(f"figures/fear_bautin-{projection}-{other}.png")

# A curve of folds of cycles leaves the Bautin point. Up to the Hopf curve, the start decides.
model = dde.load("fear", preset="fig3.7")
chart = dde.chart(model, "k", (20, 70), "r0", (0.06, 0.14), cycles=True)
print(f"\n{chart}")
dde.plot(chart).savefig("figures/fear_bautin-bistable.png")
