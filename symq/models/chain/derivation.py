"""What `symq derive` shows of a chain: its rules, its generator or blocks, its balance equations and its solution."""

from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import sympy

from symq.answers.derivation import BlockMatrix, Derivation, Equation, Item, Prose, Section, Table
from symq.core.errors import NoClosedFormError
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.matrices import is_matrix
from symq.formula.notation import Notation
from symq.models.chain.exploration import Graph
from symq.models.chain.imbalance import probability
from symq.models.chain.levels import Levels
from symq.models.chain.rules import Lattice
from symq.models.chain.tails import UnsettledError
from symq.models.qbd import chain as qbd

if TYPE_CHECKING:
    from symq.models.chain.model import Chain

NOTATION = Notation({"p": "function"})
_MOST_RULES, _MOST_EQUATIONS, _WIDEST_MATRIX, _MOST_LEVELS, _LONGEST_SOLUTION = 60, 16, 12, 6, 60


def derive_chain(chain: "Chain", order: int | None) -> Derivation:
    """`order` is the number of states whose balance equations are written out."""
    lattice = chain.lattice
    sections = [Section("States and transitions", tuple(_statement(lattice)))]
    balance = general_balance(lattice)
    try:
        structure, first = chain.structure, chain.first_states(200 if order is None else max(200, 8 * order))
    except NoClosedFormError as lack:
        sections.append(Section("Balance equations", (*balance, Prose(f"There is no more to show, as {lack}."))))
        return Derivation("A Markov chain", tuple(sections), NOTATION)
    sections += [
        Section("The generator", tuple(_generator(chain))),
        Section("Balance equations", (*balance, *state_equations(first, order or _MOST_EQUATIONS))),
        Section("The stationary law", tuple(_solution(chain))),
    ]
    blocks = {f"Q_{i}_{j}": "matrix" for i in range(_MOST_LEVELS + 1) for j in range(_MOST_LEVELS + 1)}
    notation = NOTATION.extended({"Q": "matrix", **blocks})  # type: ignore[dict-item]
    if isinstance(structure, Levels):
        notation = notation.extended(qbd.NOTATION.kinds, qbd.NOTATION.symbols)
    return Derivation("A Markov chain", tuple(sections), notation)


def equal(left: s.Node, right: s.Node, remark: str = "") -> Equation:
    return Equation(s.Compare(("==",), (left, right)), remark)


def _statement(lattice: Lattice) -> Iterator[Item]:
    names = [s.Name(symbol.name) for symbol in lattice.symbols]
    for name, low, high in zip(names, lattice.lows, lattice.highs, strict=True):
        yield Equation(s.Compare(("<=", "<=" if high.is_finite else "<"), (from_sympy(low), name, from_sympy(high))))
    yield Prose(f"The states are those that the chain reaches from {lattice.describe(lattice.initial)}.")
    declared = lattice.rules[0].field.scope.names.items() if lattice.rules else ()
    matrices = {from_sympy(value): s.Name(name) for name, value in declared if is_matrix(value)}

    def named(node: s.Node) -> s.Node:
        return matrices.get(node) or s.map_children(node, named)

    def shown(formula: sympy.Basic) -> s.Node:
        return named(from_sympy(_plain(formula)))

    rows = tuple(
        ("always" if rule.guard == sympy.true else shown(rule.guard), *map(shown, (rule.rate, *rule.target)))
        for rule in lattice.rules[:_MOST_RULES]
    )
    yield Table(("when", "rate", *(f"new {name.name}" for name in names)), rows)
    if len(lattice.rules) > _MOST_RULES:
        yield Prose(f"There are {len(lattice.rules) - _MOST_RULES:,} more transitions.")


def general_balance(
    lattice: Lattice, leaving: Container[int] | None = None, entering: Container[int] | None = None
) -> list[Item]:
    """The balance equation of any state, by all rules or by the chosen ones; nothing if it is too long to read."""
    from symq.models.chain.arithmetic import Arithmetic, UnsupportedError
    from symq.models.chain.jumps import jumps_of, moved
    from symq.models.chain.tails import formulas_of

    try:
        jumps = (
            jumps_of(lattice, Arithmetic(lattice, formulas_of(lattice))) if len(lattice.rules) <= _MOST_RULES else []
        )
    except UnsupportedError:
        return []
    if not 0 < len(jumps) <= _MOST_RULES:
        return []
    here, earlier = lattice.symbols, sympy.Dummy("k", integer=True)
    rates: list[s.Node] = []
    inflows: list[s.Node] = []
    for jump in jumps:
        if leaving is None or jump.origin in leaving:
            rates.append(_guarded(jump.rate, jump.guard))
        if entering is None or jump.origin in entering:
            source = jump.before(here, earlier)
            rate, guard = (moved(part, lattice, source) for part in (jump.rate, jump.guard))
            if jump.reset is None:
                inflows.append(_guarded(rate, guard, probability(source)))
            else:
                ends = (s.Name("k"), from_sympy(lattice.lows[jump.reset]), s.Name("inf"))
                series = s.Call("sum", (_guarded(rate, guard, probability(source)), *ends))
                inflows.append(_guarded(sympy.S.One, sympy.Eq(here[jump.reset], jump.shift[jump.reset]), series))
    outflow = probability(here) if rates == [s.Number("1")] else s.Product((_sum(rates), probability(here)))
    return [equal(outflow, _sum(inflows), "p is 0 outside the states")]


def _guarded(rate: sympy.Expr, guard: sympy.Basic, *more: s.Node) -> s.Node:
    rate, guard = _plain(rate), _plain(guard)
    factors = [from_sympy(rate)] * (rate != 1) + [s.Call("indicator", (from_sympy(guard),))] * (guard != sympy.true)
    factors += more
    return s.Product(tuple(factors)) if factors[1:] else factors[0] if factors else s.Number("1")


def _plain(formula: sympy.Basic) -> sympy.Basic:
    """With n + 1 > 1 as n > 0, and without what holds in every state."""

    def solved(comparison: sympy.Rel) -> sympy.Basic:
        constant, rest = (comparison.lhs - comparison.rhs).as_coeff_Add()
        if not (rest.is_integer and constant.is_Integer):
            return comparison
        return (
            comparison.reversed.func(-rest, constant)
            if rest.could_extract_minus_sign()
            else comparison.func(rest, -constant)
        )

    return formula.replace(lambda part: isinstance(part, sympy.Rel), solved)


def _sum(terms: list[s.Node]) -> s.Node:
    return s.Sum(tuple(terms)) if terms[1:] else terms[0] if terms else s.Number("0")


def state_equations(graph: Graph, most: int) -> Iterator[Item]:
    """Of the states nearest to the lowest one, as far as all that leads to them is in the graph."""
    lattice = graph.lattice
    leaving: dict[int, sympy.Expr] = defaultdict(int)
    entering: dict[int, dict[int, sympy.Expr]] = defaultdict(lambda: defaultdict(int))
    for source, target, rate in graph.transitions():
        leaving[source] += rate
        entering[target][source] += rate
    chosen = np.arange(graph.size)
    if not graph.is_closed:
        open_ended = np.flatnonzero(graph.overflows.any(axis=0))
        steps = [rule.target[at] - lattice.symbols[at] for rule in lattice.rules for at in open_ended]
        if not all(step.is_Integer for step in steps):
            return
        heights = graph.states[:, open_ended]
        chosen = np.flatnonzero((heights <= heights.max(axis=0) - max(abs(int(step)) for step in steps)).all(axis=1))
        most = min(most, _MOST_EQUATIONS // 2) if most == _MOST_EQUATIONS else most
    chosen = np.sort(chosen[np.argsort(graph.states[chosen].sum(axis=1), kind="stable")[:most]]).tolist()
    yield Prose("State by state:" if graph.is_closed and len(chosen) == graph.size else "In the first states:")
    states = list(graph.places)
    for state in chosen:
        inflows = [
            _guarded(x, sympy.true, probability(states[source])) for source, x in sorted(entering[state].items())
        ]
        yield equal(_guarded(sympy.S(leaving[state]), sympy.true, probability(states[state])), _sum(inflows))


def _generator(chain: "Chain") -> Iterator[Item]:
    lattice, structure = chain.lattice, chain.structure
    name, order = lattice.symbols[0].name, ", ".join(chain.variables)
    if isinstance(structure, Graph):
        yield Prose(f"There are {structure.size:,} states, in the lexicographic order of ({order}).")
        if structure.size <= _WIDEST_MATRIX:
            yield equal(s.Name("Q"), from_sympy(chain.generator()))
            return
        levels = np.unique(structure.states[:, 0]).tolist()
    elif lattice.unbounded == [0]:
        yield Prose(f"The states are in the lexicographic order of ({order}).")
        levels = np.unique(chain.first_states(2_000).states[:, 0]).tolist()[:-1]
    else:
        yield Prose(f"Infinitely many states share a value of {name}, so the generator has no finite blocks by {name}.")
        return
    is_cut = not isinstance(structure, Graph) or len(levels) > _MOST_LEVELS
    yield from _blocks(chain, levels[: _MOST_LEVELS - 2 * is_cut], is_cut)


def _blocks(chain: "Chain", levels: list[int], is_cut: bool) -> Iterator[Item]:
    """Equal blocks go by one name."""
    names: dict[sympy.ImmutableMatrix, s.Node] = {}
    rows = []
    if not levels or chain.block(*[sympy.Integer(levels[-1])] * 2).rows > 20 * _WIDEST_MATRIX:
        yield Prose("The blocks are too large to show; block(i, j) gives each.")
        return
    for at, i in enumerate(levels):
        blocks = enumerate(chain.block(sympy.Integer(i), sympy.Integer(j)) for j in levels)
        rows.append(tuple(names.setdefault(x, s.Name(f"Q_{at}_{to}")) if x.todok() else None for to, x in blocks))
    first = f", counted from {levels[0]}" if levels != list(range(len(levels))) else ""
    yield Prose(f"Its blocks go by the values of {chain.lattice.symbols[0].name}{first}.")
    yield BlockMatrix(s.Name("Q"), tuple(rows), is_cut)
    yield from _matrices({name: block for block, name in names.items()})


def _matrices(named: dict[s.Node, sympy.ImmutableMatrix]) -> Iterator[Item]:
    if max((max(block.shape) for block in named.values()), default=0) > _WIDEST_MATRIX:
        yield Prose("The blocks are too large to show; block(i, j) gives each.")
    else:
        yield from (equal(name, from_sympy(x[0] if x.shape == (1, 1) else x)) for name, x in named.items())


def _solution(chain: "Chain") -> Iterator[Item]:
    structure = chain.structure
    if isinstance(structure, Graph):
        yield from _finite_solution(chain, structure)
        return
    if structure is not None:
        with suppress(UnsettledError):
            yield from _matrix_geometric(structure)
            return
    yield Prose(
        "The levels of this chain do not repeat. Its values are estimated from truncations, which are widened "
        "until they agree; transitions that would leave a truncation are dropped."
    )


def _finite_solution(chain: "Chain", graph: Graph) -> Iterator[Item]:
    yield Prose("With the probabilities summing to 1, these equations have one solution.")
    chain.expectation(sympy.S.One)  # which refuses a chain where they have more
    if graph.size <= _WIDEST_MATRIX:
        symbols = chain.lattice.symbols
        values = {x: chain.prob(sympy.And(*map(sympy.Eq, symbols, x))) for x in graph.places}
        if all(sympy.count_ops(x) <= _LONGEST_SOLUTION and not x.atoms(sympy.Dummy) for x in values.values()):
            yield from (equal(probability(state), from_sympy(value)) for state, value in values.items())


def _matrix_geometric(levels: Levels) -> Iterator[Item]:
    engine, name = levels.engine, levels.graph.lattice.symbols[levels.variable].name
    each = f"one value of {name}" if levels.width == 1 else f"{levels.width} values of {name}"
    yield Prose(
        f"This is a quasi-birth-death chain. Its level 0 holds the states with {name} < {levels.base}, and each "
        f"further level holds {each}. Q0, Q1 and Q2 lead down, within a level and up."
    )
    if levels.is_long:
        yield Prose("Levels 0 and 1 are solved as a finite chain, in which Q2 G brings a step up back to level 1.")
        yield from _matrices({s.Name(key): engine.blocks.named[key] for key in ("Q0", "Q1", "Q2")})
    else:
        yield from _matrices({s.Name(key): block for key, block in engine.blocks.named.items()})
    yield qbd.G_EQUATION
    yield from qbd.equations("U", "N", "R", *(() if levels.is_long else ("Z", "G0", "w", "p0", "p1")))
    yield Prose("The probabilities of each further level are those of the level below it, times R.")
    yield from (Equation(from_sympy(x), "assumed, or needed for stability") for x in engine.facts.conditions)
