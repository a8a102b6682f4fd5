"""The states and transitions of a small model, to be drawn."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy

from symq.core.errors import InputError, NoClosedFormError
from symq.formula.matrices import as_matrix
from symq.models.base import Model

MOST_STATES = 100

State = tuple[int, ...]


@dataclass(frozen=True)
class Diagram:
    variables: tuple[str, ...]
    states: tuple[State, ...]
    rates: dict[tuple[State, State], sympy.Expr]
    open_ends: tuple[tuple[State, int], ...] = ()
    """The states from which the chain goes on beyond the picture, each with the variable that grows."""


def transition_diagram(model: Model, levels: int) -> Diagram:
    """Of an unbounded variable, the first `levels` steps."""
    if not 1 <= levels <= MOST_STATES:
        raise InputError("the number of levels is out of range", f"give 1 to {MOST_STATES}", ("--levels",))
    try:
        if hasattr(model, "lattice"):
            return _of_lattice(model.lattice, levels)
        if "block" in model.measures():
            return _of_blocks(model, levels)
    except NoClosedFormError as lack:
        raise InputError("the states cannot be listed", lack.reason) from None
    raise InputError(f"{model.kind} is not a Markov chain, so it has no transition diagram", "state one as a chain")


def _too_many() -> InputError:
    return InputError(f"a diagram shows at most {MOST_STATES} states", "shrink the model with --set, or lower --levels")


def _of_lattice(lattice: Any, levels: int) -> Diagram:
    from symq.models.chain.exploration import TooManyStatesError, explore, window

    reach = [low + levels if top is None else top for low, top in zip(lattice.lows, lattice.ceilings, strict=True)]
    try:
        graph = explore(lattice, window(lattice, reach), MOST_STATES)
    except TooManyStatesError:
        raise _too_many() from None
    states = tuple(map(tuple, graph.states.tolist()))
    rates: dict[tuple[State, State], sympy.Expr] = {}
    for source, target, rate in graph.transitions(graph.targets >= 0):
        rates[states[source], states[target]] = rates.get((states[source], states[target]), 0) + rate
    leaving = zip(graph.sources[graph.targets < 0], graph.overflows.argmax(axis=1).tolist(), strict=True)
    open_ends = tuple(dict.fromkeys((states[source], variable) for source, variable in leaving))
    return Diagram(tuple(symbol.name for symbol in lattice.symbols), states, rates, open_ends)


def _of_blocks(model: Any, levels: int) -> Diagram:
    """A state is its level, and its row in the level's blocks."""
    top = getattr(model, "buffer", None)
    if "states" in model.measures() and not (model.states().is_Integer and model.states() <= MOST_STATES):
        raise _too_many()
    last = levels if top is None else top
    states = tuple((i, row + 1) for i in range(last + 1) for row in range(as_matrix(model.block(i, i)).rows))
    if len(states) > MOST_STATES:
        raise _too_many()
    rates: dict[tuple[State, State], sympy.Expr] = {
        ((i, row + 1), (j, column + 1)): rate
        for i, j in product(range(last + 1), repeat=2)
        if abs(i - j) <= 1
        for (row, column), rate in as_matrix(model.block(i, j)).todok().items()
        if (i, row) != (j, column)
    }
    return Diagram(
        ("level", "phase"), states, rates, tuple((state, 0) for state in states if top is None and state[0] == last)
    )
