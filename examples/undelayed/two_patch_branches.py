"""One patch, then two identical ones whose symmetry breaks (Liu 2010, Figs 2.1-2.4)."""

import sys
from pathlib import Path

import ddefear as dde

QUICK = "--quick" in sys.argv
Path("figures").mkdir(exist_ok=True)

# Fig 2.1: one patch settles on an equilibrium or on a cycle.
for panel in ("2.1a", "2.1b"):
    run = dde.simulate(dde.load("rosenzweig-macarthur", preset=f"fig{panel}"), 150)
    dde.plot(run, kind="phase").savefig(f"figures/two_patch_branches-{panel}.png")

# Figs 2.2 to 2.4. The branch points with predators present are pitchforks, so the crossings of
# the asymmetric branches come in mirror pairs.
RANGES = {"2.2": (0.1, 1.35), "2.3": (0.008, 0.27), "2.4": (0.02, 0.11)}
for number, bounds in RANGES.items():
    model = dde.load("two-patch-identical", preset=f"fig{number}")
    switches = dde.switches(model, "e", bounds)
    print(f"Fig {number}, equilibria")
    for crossing in switches.crossings:
        place = f"u = {crossing.state['u']:.5f}, w = {crossing.state['w']:.5f}"
        print(f"  e = {crossing.value:.6f}: {crossing.kind} at {place}", crossing.direction or "")
    dde.plot(switches, states="u").savefig(f"figures/two_patch_branches-{number}a.png")

    # In Fig 2.2 a mirror pair of asymmetric cycles joins the two branch points of cycles.
    if number == "2.2" or not QUICK:
        cycles = dde.cycles(model, "e", bounds, doublings=0)
        print(cycles)
        dde.plot(cycles, states="u").savefig(f"figures/two_patch_branches-{number}b.png")
