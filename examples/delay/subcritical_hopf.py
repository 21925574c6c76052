"""The Hopf point of Wang's Fig 4.6 is subcritical: a large cycle exists before it.

Between the fold of cycles and the Hopf point, the history decides whether the prey settle or cycle.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import ddefear as dde

QUICK = "--quick" in sys.argv
Path("figures").mkdir(exist_ok=True)

model = dde.load("adaptive-defence", preset="fig4.6")
bounds = (1.85, 2.15)
(hopf,) = [c for c in dde.switches(model, "tau", bounds).crossings if c.kind == "hopf"]
cycles = dde.cycles(model, "tau", bounds)
(fold,) = cycles.bifurcations
print(f"Hopf point at tau = {hopf.value:.6f}: l1 = {hopf.l1:+.5g}, {hopf.direction}")
print(f"Bistable for {fold.value:.6f} < tau < {hopf.value:.6f}")
dde.plot(cycles).savefig("figures/subcritical_hopf-cycles.png")

for cycle in cycles.at(1.97):
    print(
        f"tau = 1.97: {'stable' if cycle.stable else 'unstable'} cycle of period "
        f"{cycle.period:.5f}, x2 from {cycle.minimum['x2']:.4f} to {cycle.maximum['x2']:.4f}"
    )

# Confirm it by simulation, from two histories, below, inside and above the bistable range.
histories = {"near": {"x2": 14, "alpha": 0.126}, "far": {"x2": 8, "alpha": 0.1}}
figure, axes = plt.subplots(3, 2, figsize=(10, 6), sharex=True, sharey=True, layout="tight")
for row, tau in zip(axes, (1.9, 1.97, 2.1), strict=True):
    delayed = model.with_parameters(tau=tau)
    for ax, (name, history) in zip(row, histories.items(), strict=True):
        end = dde.attractor(delayed, 3000 if QUICK else 10_000, history=history)
        outcome = f"cycle of period {end.period:.5f}" if end.kind == "cycle" else end.kind
        title = f"tau = {tau}, from {name}: {outcome}"
        print(title)

        run = dde.simulate(delayed, 500, history=history)
        ax.plot(run.t, run["x2"], linewidth=0.7)
        ax.set(xlabel="t", ylabel="x2", title=title)
        ax.label_outer()
figure.savefig("figures/subcritical_hopf-runs.png")

if not QUICK:
    whole = dde.cycles(model, "tau", (1.5, 4.5))
    print(f"\n{whole}")
    dde.plot(whole, states="x2").savefig("figures/subcritical_hopf-whole.png")

    # The bistable range is a band in the plane of the delay and the speed of adaptation.
    chart = dde.chart(model, "tau", bounds, "k", (0.1, 6), cycles=True)
    print(f"\n{chart}")
    dde.plot(chart).savefig("figures/subcritical_hopf-chart.png")
