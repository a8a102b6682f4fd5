"""A chain's transition diagram: the first variable runs to the right, and the others upward."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.notation import Notation
from symq.models.diagram import Diagram
from symq.render.figures import new_figure, styled, typeset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INCHES = 1.5
"""Between neighbouring states, which is the unit of all lengths here."""
_BENDS = (0.16, 0.28, 0.4, 0.55, 0.08)
_LABEL_SPOTS = (0.5, 0.42, 0.58, 0.34, 0.66, 0.27, 0.73)


def draw(diagram: Diagram, notation: Notation, title: str = "") -> "Figure":
    from matplotlib.patches import Circle

    across = sorted({state[0] for state in diagram.states})
    upward = sorted({state[1:] for state in diagram.states})
    places = {state: complex(across.index(state[0]), upward.index(state[1:])) for state in diagram.states}
    names = {state: ",".join(map(str, state)).replace("-", "−") for state in diagram.states}
    radius = min(0.3, 0.09 + 0.018 * max(map(len, names.values())))
    arcs = _arcs(diagram, places, radius)
    dots = [places[state] + (0.4j if variable else 0.4) for state, variable in diagram.open_ends]
    everything = np.concatenate([list(places.values()), dots, *arcs.values()])
    (left, right), (bottom, top) = ((part.min() - 0.3, part.max() + 0.3) for part in (everything.real, everything.imag))
    with styled():
        figure = new_figure(max(3, _INCHES * (right - left)), _INCHES * (top - bottom) + 0.4, title)
        axes = figure.add_subplot(xlim=(left, right), ylim=(bottom, top), aspect="equal", frame_on=False)
        variables = ", ".join(typeset(s.Name(name), notation) for name in diagram.variables)
        axes.set(xticks=[], yticks=[], xlabel=f"States: {variables}")
        for state, place in places.items():
            axes.add_patch(Circle((place.real, place.imag), radius, facecolor="#E3EFF7", edgecolor="#0072B2"))
            axes.text(place.real, place.imag, names[state], ha="center", va="center_baseline")
        for dot, (_, variable) in zip(dots, diagram.open_ends, strict=True):
            axes.text(dot.real, dot.imag, r"$\vdots$" if variable else r"$\cdots$", ha="center", va="center")
        _draw_arcs(axes, arcs, [typeset(from_sympy(rate), notation) for rate in diagram.rates.values()])
    return figure


def _arcs(diagram: Diagram, places: dict[Any, complex], radius: float) -> dict[Any, np.ndarray]:
    """Each bends to its left, by the first amount that clears the other states. Points are complex numbers."""
    arcs, t = {}, np.linspace(0, 1, 201)
    for source, target in diagram.rates:
        start, end = places[source], places[target]
        others = np.array([place for state, place in places.items() if state not in (source, target)] or [np.inf])
        bends = _BENDS if (target, source) in diagram.rates else (0, *_BENDS)
        curves = [start + (end - start) * (t + 2j * bend * t * (1 - t)) for bend in bends]
        curve = max(curves, key=lambda curve: min(abs(curve[:, None] - others).min(), radius + 0.06))
        arcs[source, target] = curve[(abs(curve - start) > radius) & (abs(curve - end) > radius)]
    return arcs


def _draw_arcs(axes: Any, arcs: dict[Any, np.ndarray], labels: list[str]) -> None:
    """A rate stands on its own arc, where it is furthest from the other arcs and rates."""
    taken: list[complex] = []
    for (edge, arc), label in zip(arcs.items(), labels, strict=True):
        axes.plot(arc.real[:-2], arc.imag[:-2], color="0.3", linewidth=0.9)
        back = (arc[-6] - arc[-1]) / abs(arc[-6] - arc[-1])
        head = arc[-1] + back * np.array([0, 0.06 + 0.02j, 0.06 - 0.02j])
        axes.fill(head.real, head.imag, color="0.3", linewidth=0)
        crossing = np.concatenate([[np.inf], *(other[::3] for key, other in arcs.items() if key != edge)])
        spots = [arc[int(share * len(arc))] for share in _LABEL_SPOTS]
        spot = max(spots, key=lambda z: min(0.1, abs(crossing - z).min(), *(abs(z - other) / 1.5 for other in taken)))
        taken.append(spot)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(spot.real, spot.imag, label, ha="center", va="center", bbox=box)
