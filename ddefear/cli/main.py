"""The ``ddefear`` command: from its words to an exit status, with no traceback."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Sequence

from ..errors import Error, ModelError
from ..progress import left_with
from . import terminal

SUCCESS, FAILED, BAD_INPUT = 0, 1, 2
INTERRUPTED = 130  # what a shell reports for Ctrl-C


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, by default the process's own, and return its exit status."""
    try:
        return _obey(sys.argv[1:] if words is None else words)
    except KeyboardInterrupt as interrupt:
        terminal.tell(" ".join(["ddefear: interrupted.", *getattr(interrupt, "__notes__", ())]))
        return INTERRUPTED
    except Exception as error:
        terminal.tell(f"ddefear: error: {_explained(error)}")
        return BAD_INPUT if isinstance(error, ModelError) else FAILED


def _explained(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Ask for fewer samples, cells or points."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"unexpected {type(error).__name__} ({os.path.basename(place.filename)}, line "
        f"{place.lineno}): {error}\nThis is a fault in ddefear. Please report it with the model "
        "and the command."
    )


def _obey(words: Sequence[str]) -> int:
    # These take long enough to load that Ctrl-C may come in the middle.
    from .catalogue import describe
    from .outputs import Outputs
    from .parser import Answered, overview, parse
    from .verbs import doubt, model_of, run

    if not words:
        terminal.tell(overview())
        return BAD_INPUT
    try:
        command = parse(words)
    except Answered as answer:
        terminal.show(str(answer))
        return SUCCESS
    monitor = terminal.Monitor()
    with monitor.watching():
        if command.verb == "models":
            terminal.show(describe(command))
            return SUCCESS
        model = model_of(command)
        outputs = Outputs(command)
        try:
            result = run(command, model)
        except KeyboardInterrupt as interrupt:
            if command.verb == "cycles" and (part := left_with(interrupt)):
                command.at = None  # its cycles may be among those that were not reached
                outputs.deliver(model, part, monitor)
            raise
        outputs.deliver(model, result, monitor)
    if reason := doubt(result):
        terminal.tell(f"ddefear: {reason}")
        return FAILED
    return SUCCESS
