"""The branches that the Hopf points and a run lead to, as the user sees them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from ..model.model import system_of
from ..results import Rows, enumeration, number
from ..stability.switches.results import Switches
from .branches.network import BranchNetwork, FoundBranch, Lineage
from .branches.starts import CycleSummary
from .branches.summary import reason, summarise
from .results import Bifurcation, CycleBranch, Cycles

_STARTS = {
    "hopf": "Hopf point",
    "period-doubling": "period doubling",
    "branch-point": "branch point",
}
_MOST_STATES, _MOST_LISTED = 4, 5  # whose values name an equilibrium; and starts in one sentence


def account(found: Switches, network: BranchNetwork, interrupted: bool = False) -> Cycles:
    varied = found._range
    branches = Rows(_branch(found, one) for one in network.branches)
    doubts = list(_doubts(found, network, interrupted))
    return Cycles(
        varied.name,
        varied.start,
        varied.end,
        branches,
        _bifurcations(found, network),
        found.verified and not doubts and all(branch._complete for branch in branches),
        found._model,
        found,
        tuple(network.on_bounds),
        _doubts=tuple(doubts),
        _from_run=network.from_run,
    )


def _branch(found: Switches, branch: FoundBranch) -> CycleBranch:
    model, varied, lineage, back = found._closed, found._range, branch.lineage, branch.back
    first = branch.trace.points[0].place
    if lineage.kind == "run":
        opening = f"holds the run's cycle, at {varied.name} = {number(lineage.place.value)}."
    else:
        opening = f"starts from the {_named(found, lineage)}"
        opening += f", on branch {lineage.parent}." if lineage.parent is not None else "."
    if lineage.kind == "hopf":
        opening += f"\n{_equilibrium(found, lineage.place)}"
    if back and back.stop == lineage.kind and back.state is not None:
        opening += f" There {model.states[back.state]} begins to invade."
    elif back and back.stop != "loop":
        opening = opening.replace("starts from", "passes through")
        opening += f"\nBackwards: {reason(model, varied, back, first)}"
    return dataclasses.replace(
        summarise(model, varied, branch.trace, lineage.doublings),
        origin=back.stop if back else lineage.kind,
        _opening=opening,
    )


def _named(found: Switches, lineage: Lineage) -> str:
    return f"{_STARTS[lineage.kind]} at {found.parameter} = {number(lineage.place.value)}"


def _equilibrium(found: Switches, hopf: CycleSummary) -> str:
    """Which one a Hopf point lies on."""
    crossing = next(
        one
        for one in found.crossings
        if one.value == hopf.value and list(one.state.values()) == hopf.mean.tolist()
    )
    label = found.branches[crossing.branch].label
    if len(crossing.state) > _MOST_STATES:
        return f"That is on the equilibrium with {label}."
    label = label.partition(";")[0]  # The rest tells it from others by a value elsewhere.
    state = ", ".join(f"{name} = {number(value, 5)}" for name, value in crossing.state.items())
    return f"That is on the equilibrium with {label}{f': {state}' * (state != label)}."


def _doubts(found: Switches, network: BranchNetwork, interrupted: bool) -> Iterator[str]:
    """What is missing from the answer."""
    for lineage in network.dead_ends:
        yield f"no branch could be started from the {_named(found, lineage)}."
    if left := [f"the {_named(found, lineage)}" for lineage in network.unstarted]:
        if len(left) > _MOST_LISTED:
            left[_MOST_LISTED - 1 :] = [f"{len(left) - _MOST_LISTED + 1} more"]
        cause = "it was interrupted" if interrupted else "the work was used up"
        yield f"{cause} before the branches from {enumeration(left)} were followed."
    elif interrupted:
        yield "it was interrupted."


def _bifurcations(found: Switches, network: BranchNetwork) -> Rows[Bifurcation]:
    """Each once, though both branches that meet in a branch point may have it."""
    by_state = system_of(found._closed).by_state
    points = [
        (index, point) for index, one in enumerate(network.branches) for point in one.trace.points
    ]
    sizes, listed = network.sizes, []
    junctions: list[tuple[int, CycleSummary]] = []
    # Last come those that tell less: an end only nears its point, and a pitchfork may seem a fold.
    ends = [id(one.trace.points[end]) for one in network.branches for end in (0, -1)]
    points.sort(key=lambda pair: (pair[1].bifurcation == "fold", id(pair[1]) in ends))
    for index, point in points:
        place, kind = point.place, point.bifurcation
        if kind is None or point.orbit is None:
            continue
        meets = place.coincides if kind == "fold" else place.near
        known = (i != index and meets(other, found._range, sizes) for i, other in junctions)
        if kind in ("branch-point", "fold") and any(known):
            continue
        junctions += [(index, place)] * (kind == "branch-point")
        minimum, maximum = (by_state(row) for row in place.extrema.tolist())
        listed.append(
            Bifurcation(
                kind, place.value, place.period, index, minimum, maximum, point.orbit.accurate
            )
        )
    return Rows(sorted(listed, key=lambda bifurcation: bifurcation.value))
