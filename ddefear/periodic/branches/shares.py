"""A limit on each branch's work, and on all. It is counted, so that results can be repeated."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..collocation.frame import Frame

# Nodes times the square of the variables, over all the times that a branch's equations are set up.
_PER_BRANCH = 2.2e6
_USUAL = 5  # variables; a model with more may take longer, as each of its orbits does
_BRANCHES = 20.0  # that may each use up their share, in one call


class WorkShares:
    """What is `left`, in units of one branch's share."""

    ONE_BRANCH, FOR_OFFSHOOTS = 1.0, 0.2

    def __init__(self) -> None:
        self.left = _BRANCHES

    @contextmanager
    def share(self, frame: Frame, effort: float) -> Iterator[Callable[[], bool]]:
        """Yield a test of whether a branch in this frame has used up so much of a share."""
        before = frame.workspace.nodes

        def used() -> float:
            return (
                (frame.workspace.nodes - before) * min(len(frame.free), _USUAL) ** 2 / _PER_BRANCH
            )

        yield lambda: used() > effort
        self.left -= used()
