"""How long work reports its progress. The library is silent unless a front end listens."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], object]
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the progress of all work inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def track(label: str, total: float | None = None) -> Iterator[Advance]:
    """Yield a function to call with each amount of work done. Nested work stays silent."""
    listener = _listener.get()
    if listener is None:
        yield lambda amount: None
    else:
        with listener(label, total) as advance, listening(None):
            yield advance


def leave_with(interrupt: KeyboardInterrupt, result: object) -> None:
    """Hand the part of a result that is finished to whoever catches Ctrl-C."""
    vars(interrupt)["partial"] = result


def left_with(interrupt: KeyboardInterrupt) -> object | None:
    return vars(interrupt).get("partial")
