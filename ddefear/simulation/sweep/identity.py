"""Short digests of a model, a grid and a task, the same in every process that has the same."""

from __future__ import annotations

import dis
import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...model.model import Model, preset_of, tables_of
from .grid import ParameterGrid

_DEEPEST = 20
# A stored table knows a function of ours by the module that held it in format 1.
_FORMAT_1_MODULES = {
    "ddefear.periodic.chart": "ddefear.stability.chart.chart",
    "ddefear.simulation.long_run.attractor": "ddefear.simulation.attractor",
    "ddefear.simulation.long_run.lyapunov": "ddefear.simulation.lyapunov",
    "ddefear.stability.switches.switches": "ddefear.stability.switches",
}
# It knows a model by its text, so a line of the catalogue that was only respelt counts as it was.
_FORMAT_1_LINES = {"births=b(x2)*x2\nstagex1:inflow=births,": "stagex1:inflow=b(x2)*x2,"}


def digest(value: Any) -> str:
    """Eight hexadecimal digits."""
    hashed = hashlib.sha256()
    for word in _words(value, ()):
        hashed.update(word.encode(errors="backslashreplace") + b"\0")
    return hashed.hexdigest()[:8]


def model_digest(model: Model, grid: ParameterGrid) -> str:
    """The values that the grid replaces make no difference, nor do comments and spacing."""
    return digest(_essence(model, ignored=grid.axes))


def _essence(model: Model, ignored: Mapping[str, Any]) -> list[Any]:
    code = ["".join(line.partition("#")[0].split()) for line in model.text.splitlines()]
    joined = "\n".join(line for line in code if line)
    for lines, earlier in _FORMAT_1_LINES.items():
        joined = joined.replace(lines, earlier)
    values = {name: value for name, value in model.parameters.items() if name not in ignored}
    # Nothing is added for a model without inputs, whose stored tables must still be known.
    tables = [table.packed() for table in tables_of(model).values()]
    return [joined.split("\n"), preset_of(model), values, *tables]


def _words(value: Any, path: tuple[int, ...]) -> Iterator[str]:
    """The value in words that hold no address, file name or line number."""
    yield type(value).__name__
    if isinstance(value, str | bytes | int | float | complex | range | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.shape} {value.dtype} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield from sorted(map(digest, value))
    elif id(value) not in path and len(path) < _DEEPEST:
        for part in _parts(value):
            yield from _words(part, (*path, id(value)))
        yield "end"


def _is_installed(value: Any) -> bool:
    """Whether a function or a class comes from a library, and so is known by its name."""
    module = str(value.__module__)
    if module.partition(".")[0] in {*sys.stdlib_module_names, "ddefear"}:
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    folders = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))
    return module != "__main__" and file.startswith(folders)


def _parts(value: Any) -> Any:
    """What a value is made of. The user's own functions are followed into what they refer to."""
    if isinstance(value, Model):
        return _essence(value, {})
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return value
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.FunctionType):
        # A decorator's wrapper and a library's closure hold the user's function in a cell.
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
        if _is_installed(value):
            module = _FORMAT_1_MODULES.get(value.__module__, value.__module__)
            return module, value.__qualname__, cells
        names = sorted(_names(value.__code__) & value.__globals__.keys())
        used = [value.__globals__[name] for name in names]
        return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
    if isinstance(value, type) and not _is_installed(value):
        return [
            item for item in vars(value).items() if item[0] == "__call__" or item[0][:2] != "__"
        ]
    if isinstance(value, type | types.ModuleType | types.BuiltinFunctionType | np.ufunc):
        return [value.__name__]
    try:  # any other object: what pickle would keep of it
        return type(value), getattr(value, "__wrapped__", None), value.__reduce_ex__(4)[1:3]
    except Exception:
        return [type(value)]


def _names(code: types.CodeType) -> set[str]:
    """The global names that some code reads."""
    inner = (_names(part) for part in code.co_consts if isinstance(part, types.CodeType))
    loads = (step for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    return {step.argval for step in loads}.union(*inner)
