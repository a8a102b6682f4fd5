"""A set of lattice points that holds the initial state and that no transition leaves.

In each phase it bounds the variables, and the linear forms in the guards, by constants from a short list. The
bounds start tight and give way to each transition that breaks them. So points outside it are never reached.
"""

import math
from collections import defaultdict
from typing import Any

import sympy
import z3

from symq.models.chain.arithmetic import Arithmetic, Term, UnsupportedError
from symq.models.chain.jumps import Jump, jumps_of
from symq.models.chain.rules import Lattice, State
from symq.models.chain.tails import formulas_of

_MOST_PHASES = 100


class Envelope:
    def __init__(self, lattice: Lattice, jumps: list[Jump], arithmetic: Arithmetic) -> None:
        self.lattice, self.arithmetic = lattice, arithmetic
        self._phase_variables = _phase_variables(lattice)
        self.marks = _marks(lattice, jumps)
        """For each linear form, the constants that may bound it."""
        self._bounds: dict[State, dict[sympy.Expr, tuple[float, float]]] = {}
        self._pieces: dict[State, Term] = {}
        self._strides = [
            (arithmetic(symbol) - start) % stride == 0
            for symbol, start, stride in zip(lattice.symbols, lattice.initial, _strides(lattice, jumps), strict=True)
            if stride > 1
        ]
        self._whole = arithmetic(sympy.false)
        self._admit(tuple(map(sympy.Integer, lattice.initial)))
        steps = [(jump.after(lattice.symbols), self.enabled(jump)) for jump in jumps]
        while any([self._admit(target, enabled) for target, enabled in steps]):  # noqa: C419, a whole round each time
            pass

    def contains(self, state: tuple[sympy.Expr, ...]) -> Term:
        """For a point within the ranges."""
        pairs = zip(self.lattice.symbols, state, strict=True)
        return z3.substitute(self._whole, *((self.arithmetic(x), self.arithmetic(value)) for x, value in pairs))

    def enabled(self, jump: Jump) -> Term:
        """True at least wherever the jump has a positive rate."""
        factors = (x for x in sympy.Mul.make_args(jump.rate) if not x.is_positive and self.arithmetic.knows(x))
        return z3.And(self.arithmetic(jump.guard), *(self.arithmetic(factor) != 0 for factor in factors))

    def _admit(self, target: tuple[sympy.Expr, ...], enabled: Term = None) -> bool:
        """Widen until it holds the target of each of its points where that is enabled; True if it had to."""
        arithmetic, widened = self.arithmetic, False
        while True:
            source = [] if enabled is None else [self._whole, enabled]
            model = arithmetic.model(*source, arithmetic(self.lattice.contains(target)), z3.Not(self.contains(target)))
            if model is None:
                return widened
            point = arithmetic.point(model)
            self._include(point | {x: y.xreplace(point) for x, y in zip(self.lattice.symbols, target, strict=True)})
            widened = True

    def _include(self, point: dict[sympy.Symbol, Any]) -> None:
        phase = tuple(int(point[symbol]) for symbol in self._phase_variables)
        bounds, term = self._bounds.setdefault(phase, {}), self.arithmetic
        parts = [term(symbol) == value for symbol, value in zip(self._phase_variables, phase, strict=True)]
        for form, marks in self.marks.items():
            if form not in self._phase_variables:
                value, (low, high) = int(form.xreplace(point)), bounds.get(form, (math.inf, -math.inf))
                low = min(low, max((mark for mark in marks if mark <= value), default=-math.inf))
                high = max(high, min((mark for mark in marks if mark >= value), default=math.inf))
                bounds[form] = low, high
                parts += [term(form) >= low] if low > -math.inf else []
                parts += [term(form) <= high] if high < math.inf else []
        self._pieces[phase] = z3.And(term(sympy.true), *parts)
        self._whole = z3.And(z3.Or(*self._pieces.values()), *self._strides)


def linear_form(difference: sympy.Expr) -> tuple[sympy.Expr, sympy.Rational] | None:
    """A form with whole coefficients in whole symbols, and the value that it has where the difference is zero."""
    constant, rest = sympy.expand(difference).as_coeff_Add(rational=True)
    if rest == 0 or not all(x.is_Symbol and x.is_integer and c.is_Rational for x, c in _terms(rest)):
        return None
    scale, form = rest.as_content_primitive()
    return (-form, constant / scale) if form.could_extract_minus_sign() else (form, -constant / scale)


def _terms(form: sympy.Expr) -> Any:
    return form.as_coefficients_dict().items()


def _phase_variables(lattice: Lattice) -> list[sympy.Symbol]:
    sizes = zip(lattice.symbols, lattice.lows, lattice.highs, strict=True)
    chosen, count = [], 1
    for size, _, symbol in sorted((int(high) - low + 1, x.name, x) for x, low, high in sizes if high.is_Integer):
        if (count := count * size) <= _MOST_PHASES:
            chosen.append(symbol)
    return chosen


def _strides(lattice: Lattice, jumps: list[Jump]) -> list[int]:
    return [
        math.gcd(*(jump.shift[at] - start * (jump.reset == at) for jump in jumps))
        for at, start in enumerate(lattice.initial)
    ]


def _marks(lattice: Lattice, jumps: list[Jump]) -> dict[sympy.Expr, list[int]]:
    shifts = {jump.shift for jump in jumps if jump.reset is None}
    offsets = [x - start for x, start in zip(lattice.symbols, lattice.initial, strict=True)]
    differences = [*offsets, *(x - low for x, low in zip(lattice.symbols, lattice.lows, strict=True))]
    guards = sympy.Tuple(*(jump.guard for jump in jumps), *(jump.rate for jump in jumps))
    differences += [part.lhs - part.rhs for part in guards.atoms(sympy.Rel)]
    differences += [factor for jump in jumps for factor in sympy.Mul.make_args(jump.rate)]
    if shifts:  # what the jumps conserve, such as the customers of a closed network
        differences += [conserved.dot(offsets) for conserved in sympy.Matrix(sorted(shifts)).nullspace()]
    marks: dict[sympy.Expr, set[int]] = defaultdict(set)
    known = {symbol for difference in (*offsets, *lattice.highs) for symbol in difference.free_symbols}
    known |= {symbol for part in guards.atoms(sympy.Rel) for symbol in part.free_symbols}
    for form, level in filter(None, map(linear_form, set(differences))):
        if form.free_symbols <= known:
            weights = [int(form.coeff(symbol)) for symbol in lattice.symbols]
            steps = {0, *(sum(map(math.prod, zip(weights, shift, strict=True))) for shift in shifts)}
            marks[form] |= {int(sympy.floor(level)) + step + near for step in steps for near in (-1, 0, 1)}
    return {form: sorted(marks[form]) for form in sorted(marks, key=sympy.default_sort_key)}


def holds_no_more(lattice: Lattice, levels: set[int], states: list[list[int]]) -> bool:
    """True proves that the chain reaches no other states whose first variable has one of these values."""
    try:
        arithmetic = Arithmetic(lattice, formulas_of(lattice))
        envelope = Envelope(lattice, jumps_of(lattice, arithmetic), arithmetic)
        variables = list(map(arithmetic, lattice.symbols))
        others = (z3.Or(*(x != value for x, value in zip(variables, state, strict=True))) for state in states)
        there = z3.Or(*(variables[0] == level for level in levels))
        return arithmetic.model(envelope.contains(lattice.symbols), there, *others) is None
    except UnsupportedError:
        return False
