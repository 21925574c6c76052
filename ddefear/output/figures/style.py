"""What the figures share: colours, marks, panels, legends and notes."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from ...numerics.arrays import Array

# Each differs from the next in lightness, and none from another in red and green alone.
INK, BLUE, ORANGE, GREY, FAINT = "#1a1a1a", "#1f5fa8", "#e0801a", "#808080", "#b5b5b5"
COLOURS = (BLUE, ORANGE, "#5c1f52", "#45a890", "#a3301d", "#6fb1e3")
WINDOW, STABLE_REGION = "#fbe7c6", "#d9e7f5"
ORDERED = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))  # no yellow on white

WIDTH = 6.8  # inches: the text of a journal's page
STROKES: dict[bool | None, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 1.9},
    False: {"linestyle": "--", "linewidth": 1.2},
    None: {"linestyle": ":", "linewidth": 1.4},
}
VERDICTS = {True: "stable", False: "unstable", None: "undecided"}
CROSSINGS = {"hopf": "Hopf", "fold": "fold", "branch-point": "branch point"}
CROWD = 40  # marks in a panel, beyond which they are drawn small
_LONGEST_LINE = 24  # characters of a label beside a low panel
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def subscript(count: int) -> str:
    return str(count).translate(_SUBSCRIPTS)


def folded(name: str) -> str:
    """A long name on several lines."""
    return textwrap.fill(name, _LONGEST_LINE, max_lines=3, placeholder="…")


def panels(figure: Figure, count: int, columns: int, height: float, **shared: Any) -> list[Axes]:
    """`count` panels, row by row, each `height` inches high. The figure is sized for them."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure.set_size_inches(max(WIDTH, 2.6 * columns), 0.9 + height * rows)
    grid = figure.subplots(rows, columns, squeeze=False, **shared).ravel().tolist()
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def single(figure: Figure, height: float = 3.9) -> Axes:
    return panels(figure, 1, 1, height)[0]


def label_bottom(axes: Sequence[Axes], label: str) -> None:
    """Name the horizontal axis under the last panel of each column."""
    columns = axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for ax in axes[-columns:]:
        ax.set_xlabel(label)
        ax.tick_params(labelbottom=True)
        ax.xaxis.offsetText.set_visible(True)


def mark(ax: Axes, x: Any, y: Any, marker: str, label: str, fill: str = INK, **more: Any) -> None:
    """Points of one kind, if there are any."""
    if count := np.size(x):
        size, edge = (6.5, 0.9) if count <= CROWD else (3.5, 0.4) if count <= 10 * CROWD else (2, 0)
        look: Any = {"ms": size, "mew": edge, "mec": INK, "mfc": fill if edge else INK, "zorder": 5}
        ax.plot(x, y, linestyle="none", marker=marker, label=label, **look | more)


def joined(pieces: Iterable[Array]) -> Array:
    """Pieces of a curve as one array with NaN between them, so that one line draws them all."""
    parts = [part for piece in pieces for part in (piece, [np.nan])]
    return np.concatenate(parts[:-1]) if parts else np.zeros(0)


def runs_of(flags: Array) -> list[tuple[int, int]]:
    """The first index and the one past the last of each run of equal values."""
    edges = [0, *(np.flatnonzero(flags[1:] != flags[:-1]) + 1).tolist(), len(flags)]
    return list(itertools.pairwise(edges)) if len(flags) else []


def legend(figure: Figure) -> None:
    """One legend above the panels, where it hides nothing, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return
    size = rcParams["font.size"] / 72  # inches
    widths = sorted((size * (3.3 + 0.46 * len(label)) for label in entries), reverse=True)
    fitting = max(1, int((np.cumsum(widths) < figure.get_figwidth()).sum()))
    rows = -(-len(entries) // fitting)
    box = figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=-(-len(entries) // rows),
        frameon=False,
        fontsize="small",
        columnspacing=1.3,
        handletextpad=0.5,
    )
    for line in box.get_lines():
        line.set_markersize(max(line.get_markersize(), 4.5))
    figure.set_figheight(figure.get_figheight() + 0.2 * (rows - 1))


def note(figure: Any, text: str) -> None:
    """Add a line under the panels, on what the figure leaves out or cannot vouch for."""
    lines = dict.fromkeys([*figure.get_supxlabel().splitlines(), text])
    figure.supxlabel("\n".join(lines), fontsize="small", color="#555555")


def say(ax: Axes, text: str) -> None:
    """Explain a panel that has nothing to show."""
    ax.set_yticks([])
    ax.text(0.5, 0.5, textwrap.fill(text, 40), transform=ax.transAxes, ha="center", va="center")


def blank(figure: Figure, text: str) -> None:
    """A figure that only says why it is empty."""
    ax = single(figure, 1)
    ax.set_axis_off()
    say(ax, text)


class _PlainTicks(ScalarFormatter):
    """Only a power of ten is set as a formula, since formulas take most of a figure's time."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)
        self.set_powerlimits((-4, 5))

    def get_offset(self) -> str:
        power = super().get_offset().partition("e")[2].replace("\N{MINUS SIGN}", "-")
        return rf"$\times\mathdefault{{10^{{{power}}}}}$" if power else ""


def finish(figure: Figure) -> None:
    """Give ticks that read without an offset, and keep every name from being read as TeX."""
    texts = [*figure.texts, *(text for box in figure.legends for text in box.get_texts())]
    for ax in [*figure.axes, *(child for parent in figure.axes for child in parent.child_axes)]:
        axes = [ax.xaxis, ax.yaxis, *([ax.zaxis] if hasattr(ax, "zaxis") else [])]
        texts += [ax.title, *ax.texts, *(axis.label for axis in axes)]
        ax.tick_params(which="both", labelsize="small")
        for axis in axes:
            axis.offsetText.set_fontsize("small")
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(_PlainTicks())
            if axis.get_scale() == "log" and np.ptp(np.log10(axis.get_view_interval())) < 3:
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(NullFormatter())
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for text in texts:
        text.set(parse_math=False, usetex=False)
    figure.align_ylabels([ax for ax in figure.axes if ax.get_subplotspec()])
