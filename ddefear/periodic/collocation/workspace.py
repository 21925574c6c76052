"""What the computations on one family of orbits leave for each other."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...numerics.arrays import Array
from .discretisation import Discretisation
from .mesh import Mesh

_SPARSE = 60  # entries in an equation. With more, as from a weight, its nodes count for more
_FINE = 500  # nodes. Those of a coarser mesh count for less: it cannot take long in any case


class LastEquations(NamedTuple):
    mesh: Mesh
    y: Array
    equations: Discretisation


class Workspace:
    """It keeps the `last` equations alone, since they take far more room than an orbit does.

    `nodes` counts those of all the meshes on which equations were set up, as a measure of work.
    """

    def __init__(self) -> None:
        self.last: LastEquations | None = None
        self.nodes = 0.0

    def keep(self, mesh: Mesh, y: Array, equations: Discretisation) -> None:
        self.last = LastEquations(mesh, y.copy(), equations)
        density = len(equations.entries) / len(equations.columns) / _SPARSE
        self.nodes += mesh.size * min(mesh.size / _FINE, 1) * max(density, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return Workspace, ()
