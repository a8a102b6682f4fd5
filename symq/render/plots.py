"""A sweep as a picture: curves in panels, or a map of colours for a fine grid of two parameters."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symq.answers.sweep import Axis, Cell, Gap, Sweep
from symq.core.errors import InputError, excerpt, suggest
from symq.formula import syntax as s
from symq.formula.names import canonical_name
from symq.formula.parser import parse
from symq.render.figures import new_figure, save_figure, styled, typeset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 36
_MOST_CURVES = 8
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
"""Okabe and Ito's, which the colour-blind can tell apart. Dashes tell them apart in grey."""
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^Dv<>p"
_GAP_GREY = "0.9"


@dataclass(frozen=True)
class _Curve:
    label: str
    look: int
    cells: Sequence[Cell]
    is_overlay: bool
    """A simulation beside the solved curve of the same look."""


@dataclass
class _Panel:
    axis: Axis
    title: str = ""
    label: str = ""
    curves: list[_Curve] = field(default_factory=list)


def save_plot(sweep: Sweep, path: str | Path, *, panels: str = "", log: str = "") -> None:
    """Write `plot(sweep)` as SVG, PNG or PDF, by the path's ending."""
    save_figure(plot(sweep, panels=panels, log=log), Path(path))


def check_plot_options(names: Sequence[str], panels: str, log: str) -> None:
    if log not in ("", "x", "y", "xy"):
        raise InputError(f'there is no axis "{excerpt(log)}"', "write x, y or xy", ("--log",))
    choices = ["one", "each", *map(canonical_name, names if len(names) == 2 else ())]
    if panels and canonical_name(panels) not in choices:
        raise InputError(f'panels cannot go by "{excerpt(panels)}"', suggest(panels, choices), ("--panels",))


def plot(sweep: Sweep, *, panels: str = "", log: str = "") -> "Figure":
    """A Matplotlib figure. `log` is "x", "y" or "xy".

    `panels` is "one" for all formulas together, "each" for a panel each, or a varied name for a panel at each of
    its values. By default the calls of one measure share a panel, as do all formulas over an index.
    """
    check_plot_options([axis.name for axis in sweep.axes if sweep.is_grid], panels, log)
    panels = canonical_name(panels)
    is_map = sweep.is_grid and len(sweep.axes) == 2 and len(sweep.axes[1].values) > _MOST_CURVES
    with styled():
        if is_map and panels in ("", "each", "one"):
            figure, plots = _frame(len(sweep.columns), 0, sweep.title)
            for at, axes in enumerate(plots):
                _draw_map(axes, sweep, at, log)
            return figure
        laid_out = list(_lay_out(sweep, panels))
        across = 0 if sweep.is_grid or len(laid_out) == len(sweep.axes) else len(sweep.axes)
        figure, plots = _frame(len(laid_out), across, sweep.title)
        for axes, panel in zip(plots, laid_out, strict=True):
            _draw_panel(axes, panel, sweep, log)
        _add_legends(figure, plots, len({tuple(curve.label for curve in own.curves) for own in laid_out}) == 1)
        return figure


def _frame(count: int, across: int, title: str) -> tuple["Figure", list[Any]]:
    if count > MOST_PANELS:
        raise InputError(f"the plot would have {count} panels", f"the limit is {MOST_PANELS}", ("--plot",))
    across = across or (2 if count == 4 else min(count, 3 if count <= 9 else 4))
    down = -(-count // across)
    figure = new_figure(*((5.5, 3.8) if count == 1 else (3.7 * across, 2.8 * down + 0.3)), title)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def _lay_out(sweep: Sweep, panels: str) -> Iterator[_Panel]:
    by_value = sweep.is_grid and len(sweep.axes) == 2
    by_name = next((at for at, axis in enumerate(sweep.axes) if by_value and axis.name == panels), None)
    rule = "one" if by_name is not None else panels or ("each" if by_value else "one" if sweep.axes[0].is_index else "")
    groups: dict[str, list[int]] = defaultdict(list)
    for at, column in enumerate(sweep.columns):
        family = getattr(column.node, "function", getattr(column.node, "name", column.formula))
        groups[{"one": "", "each": column.formula}.get(rule, family)].append(at)
    for columns in groups.values():
        if not by_value:
            for at, axis in enumerate(sweep.axes):
                rows = [row for row, point in enumerate(sweep.points) if point[at] is not None]
                yield _panel(sweep, axis, columns, {"": rows})
            continue
        held = 1 if by_name is None else by_name
        slices = {
            _equation(sweep, sweep.axes[held], value): [row for row, at in enumerate(sweep.points) if at[held] == value]
            for value in sweep.axes[held].values
        }
        if by_name is None:
            yield _panel(sweep, sweep.axes[0], columns, slices)
        else:
            yield from (_panel(sweep, sweep.axes[1 - held], columns, {"": rows}, name) for name, rows in slices.items())


def _panel(sweep: Sweep, axis: Axis, columns: list[int], slices: dict[str, list[int]], title: str = "") -> _Panel:
    labels = {sweep.columns[at].formula: typeset(sweep.columns[at].node, sweep.notation) for at in columns}
    panel = _Panel(axis, title, next(iter(labels.values())) if len(labels) == 1 else "")
    for at in columns:
        column = sweep.columns[at]
        for number, (name, rows) in enumerate(slices.items()):
            label = ", ".join(part for part in ("" if panel.label else labels[column.formula], name) if part)
            look = list(labels).index(column.formula) * len(slices) + number
            cells = [sweep.cells[row][at] for row in rows]
            panel.curves.append(_Curve(label, look, cells, column.name != column.formula))
    return panel


def _equation(sweep: Sweep, axis: Axis, value: str) -> str:
    return typeset(s.Compare(("==",), (s.Name(axis.name), parse(value))), sweep.notation)


def _positions(axis: Axis) -> Any:
    import numpy as np

    return np.array([float(Fraction(value)) for value in axis.values])


def _label_axis(ruler: Any, axis: Axis, sweep: Sweep, logarithmic: bool = False) -> None:
    from matplotlib.ticker import MaxNLocator

    ruler.set_label_text(typeset(s.Name(axis.name), sweep.notation))
    if axis.whole and not logarithmic:
        ruler.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _draw_panel(axes: Any, panel: _Panel, sweep: Sweep, log: str) -> None:
    import numpy as np

    positions = _positions(panel.axis)
    order = np.argsort(positions)
    x = positions[order]
    values = np.array([[float(curve.cells[at].value or "nan") for at in order] for curve in panel.curves])
    shown = _bulk(values) if panel.title and panel.axis.is_index and "y" not in log else slice(None)
    x, order = x[shown], order[shown]
    for curve, y in zip(panel.curves, values[:, shown], strict=True):
        cells = [curve.cells[at] for at in order]
        colour, marker = _COLOURS[curve.look % len(_COLOURS)], _MARKERS[curve.look % len(_MARKERS)]
        if not curve.is_overlay:
            dotted = len(x) <= 25 and not any(other.is_overlay for other in panel.curves)
            drawn = np.pad(np.isfinite(y), 1)
            marked = np.flatnonzero(drawn[1:-1] & (dotted | ~(drawn[:-2] | drawn[2:]))).tolist()
            look = {
                "color": colour,
                "linestyle": _DASHES[curve.look % len(_DASHES)],
                "marker": marker if marked else "",
            }
            axes.plot(x, y, **look, markersize=3.5, markevery=marked, linewidth=1.4, label=curve.label)
        if any(cell.status == "simulated" for cell in cells):
            ring = {"marker": marker, "markersize": 5, "fillstyle": "none"} if curve.is_overlay else {}
            errors = [float(cell.error or "nan") for cell in cells]
            label = "simulated" if curve.is_overlay and curve.look == 0 else ""
            axes.errorbar(x, y, errors, linestyle="none", color=colour, elinewidth=0.8, label=label, **ring)
        if doubted := [at for at, cell in enumerate(cells) if cell.value and cell.note]:
            ring = {"marker": "o", "markersize": 9, "fillstyle": "none", "markeredgewidth": 0.6, "color": "0.45"}
            axes.plot(x[doubted], y[doubted], **ring, linestyle="none", label="in doubt")
    axes.set(xscale="log" if "x" in log else "linear", yscale="log" if "y" in log else "linear")
    _mark_gaps(axes, x, [[curve.cells[at] for at in order] for curve in panel.curves], panel)
    axes.set(title=panel.title, ylabel=panel.label)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    _label_axis(axes.xaxis, panel.axis, sweep, "x" in log)


def _bulk(values: Any) -> slice:
    """Distributions with different means share one range of the index; each panel shows the part with its mass."""
    import numpy as np

    sizes = np.nan_to_num(abs(values), nan=math.inf).max(axis=0)
    large = np.flatnonzero(sizes >= sizes[np.isfinite(sizes)].max(initial=0) / 1000)
    return slice(max(large[0] - 1, 0), large[-1] + 2)


def _mark_gaps(axes: Any, x: Any, cells: list[list[Cell]], panel: _Panel) -> None:
    """A grey band where no curve has a value, and crosses along the top where only some have none."""
    import numpy as np

    missing = np.array([[cell.value is None for cell in row] for row in cells])
    everywhere = missing.all(axis=0)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for start, stop in np.flatnonzero(np.diff(np.pad(everywhere, 1))).reshape(-1, 2):
        name = _gap_name([cell for row in cells for cell in row[start:stop]])
        axes.axvspan(edges[start], edges[stop], facecolor=_GAP_GREY, edgecolor="0.75", hatch="//", lw=0, label=name)
    for at, (curve, row) in enumerate(zip(panel.curves, cells, strict=True)):
        if (own := missing[at] & ~everywhere).any():
            name = _gap_name([cell for cell, absent in zip(row, own, strict=True) if absent])
            look = {"marker": "x", "markersize": 4, "linestyle": "none"}
            colour, heights = _COLOURS[curve.look % len(_COLOURS)], np.full(own.sum(), 0.98 - 0.03 * at)
            axes.plot(
                x[own], heights, **look, color=colour, markevery=1 + len(x) // 30, transform=axes.get_xaxis_transform()
            )
            axes.plot([], [], **look, color="0.3", label=name)


def _gap_name(cells: Sequence[Cell]) -> str:
    return " or ".join(gap for gap in Gap if any(cell.status == gap for cell in cells))


def _curves_first(entries: dict[str, Any]) -> dict[str, Any]:
    return dict(sorted(entries.items(), key=lambda entry: entry[0] in ("simulated", "in doubt")))


def _add_legends(figure: "Figure", plots: Sequence[Any], alike: bool) -> None:
    """One below the figure if the panels have the same curves, and else one in each."""
    entries = [dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True)) for axes in plots]
    merged = _curves_first({label: handle for own in entries for label, handle in own.items()})
    if len(plots) > 1 and alike:
        if merged:
            figure.legend(merged.values(), merged.keys(), loc="outside lower center", ncols=min(len(merged), 5))
        return
    for axes, own in zip(plots, entries, strict=True):
        if own := _curves_first(own):
            axes.legend(own.values(), own.keys(), fontsize=10, frameon=True, edgecolor="none")


def _draw_map(axes: Any, sweep: Sweep, at: int, log: str) -> None:
    import numpy as np
    from matplotlib.patches import Patch

    column, (x, y) = sweep.columns[at], map(_positions, sweep.axes)
    across, down = np.argsort(x), np.argsort(y)
    values = np.ma.masked_invalid(sweep.to_numpy(column.name)[np.ix_(across, down)].T)
    norm = "log" if "y" in log and (values > 0).filled(False).any() else "linear"
    mesh = axes.pcolormesh(x[across], y[down], values, shading="nearest", norm=norm, rasterized=True)
    axes.set_title(typeset(column.node, sweep.notation) + ", simulated" * column.simulated, loc="left")
    axes.figure.colorbar(mesh, ax=axes)
    axes.set(xscale="log" if "x" in log else "linear")
    _label_axis(axes.xaxis, sweep.axes[0], sweep, "x" in log)
    _label_axis(axes.yaxis, sweep.axes[1], sweep)
    if name := _gap_name([row[at] for row in sweep.cells]):
        look: dict[str, Any] = {"facecolor": _GAP_GREY, "edgecolor": "0.75", "hatch": "//", "linewidth": 0}
        axes.patch.set(**look)
        axes.legend([Patch(**look)], [name], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, fontsize=10)
