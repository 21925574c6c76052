"""Stability switches and simulation of delay equations and stage-structured populations."""

import importlib
from typing import TYPE_CHECKING

from .errors import Error, ModelError, NumericalError
from .version import VERSION as __version__

# These load on first use, so that the command is ready for Ctrl-C before numpy starts to load.
_HOMES = {
    "load": ".catalogue.loading",
    "reproduction": ".invasion.reproduction",
    "Model": ".model.model",
    "plot": ".output.figures.plot",
    "report": ".output.report.report",
    "cycles": ".periodic.cycles",
    "attractor": ".simulation.long_run.attractor",
    "lyapunov": ".simulation.long_run.lyapunov",
    "simulate": ".simulation.simulate",
    "sweep": ".simulation.sweep.sweep",
    "chart": ".periodic.chart",
    "dispersion": ".stability.dispersion",
    "equilibria": ".stability.equilibria",
    "switches": ".stability.switches.switches",
}
__all__ = ["Error", "ModelError", "NumericalError", "__version__", *_HOMES]

if TYPE_CHECKING:
    from .catalogue.loading import load as load
    from .invasion.reproduction import reproduction as reproduction
    from .model.model import Model as Model
    from .output.figures.plot import plot as plot
    from .output.report.report import report as report
    from .periodic.chart import chart as chart
    from .periodic.cycles import cycles as cycles
    from .simulation.long_run.attractor import attractor as attractor
    from .simulation.long_run.lyapunov import lyapunov as lyapunov
    from .simulation.simulate import simulate as simulate
    from .simulation.sweep.sweep import sweep as sweep
    from .stability.dispersion import dispersion as dispersion
    from .stability.equilibria import equilibria as equilibria
    from .stability.switches.switches import switches as switches
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'ddefear' has no attribute '{name}'", name=name)
        globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
