"""Formulas as tables of instructions that a kernel can run, so that nothing of the user's is ever compiled."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import sympy

from symq.core.errors import InputError, excerpt
from symq.formula.from_sympy import spell
from symq.formula.matrices import Entry
from symq.numerics.quantity import symbols_of
from symq.numerics.refinement import enclose
from symq.simulation.compiling import compiled

ADD, TIMES, SELECT, LESS, EQUAL, MIN, MAX, POWER, LOOK_UP, FLOOR = range(10)
EXP, LOG, ERFC, LOG_GAMMA, GAMMA, UPPER_GAMMA, SIN, COS, ATAN, TANH = range(10, 20)
_SLACK = 1e-13
"""Sides this close are equal, so that n/10 == 3/10 holds at n = 3 as it does in exact arithmetic."""

_FOLDS = {sympy.Add: ADD, sympy.Mul: TIMES, sympy.Min: MIN, sympy.Max: MAX, sympy.And: MIN, sympy.Or: MAX}
_CALLS = {
    sympy.Pow: POWER,
    sympy.ITE: SELECT,
    sympy.Lt: LESS,
    sympy.Eq: EQUAL,
    sympy.floor: FLOOR,
    sympy.exp: EXP,
    sympy.log: LOG,
    sympy.erfc: ERFC,
    sympy.loggamma: LOG_GAMMA,
    sympy.gamma: GAMMA,
    sympy.uppergamma: UPPER_GAMMA,
    sympy.sin: SIN,
    sympy.cos: COS,
    sympy.atan: ATAN,
    sympy.tanh: TANH,
}
_REWRITES: dict[Any, Any] = {
    sympy.Gt: lambda x, y: sympy.Lt(y, x, evaluate=False),
    sympy.ceiling: lambda x: -sympy.floor(-x, evaluate=False),
    sympy.Mod: lambda x, y: x - y * sympy.floor(x / y),
    sympy.Abs: lambda x: sympy.Max(x, -x, evaluate=False),
    sympy.sign: lambda x: sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
    sympy.factorial: lambda x: sympy.gamma(x + 1, evaluate=False),
    sympy.binomial: lambda n, k: sympy.Piecewise(
        (0, (k < 0) | (k > n)),
        (sympy.exp(sympy.loggamma(n + 1) - sympy.loggamma(k + 1) - sympy.loggamma(n - k + 1)), True),
    ),
    sympy.erf: lambda x: 1 - sympy.erfc(x),
    sympy.lowergamma: lambda a, x: sympy.gamma(a) - sympy.uppergamma(a, x),
    sympy.tan: lambda x: sympy.sin(x) / sympy.cos(x),
    sympy.sinh: lambda x: (sympy.exp(x) - sympy.exp(-x)) / 2,
    sympy.cosh: lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
}
_NEGATIONS = {sympy.Ge: sympy.Lt, sympy.Le: sympy.Gt, sympy.Ne: sympy.Eq}


def to_float(value: Any) -> float:
    value = sympy.Integer(value) if isinstance(value, int) else value
    if symbols := symbols_of(value):
        names = ", ".join(sorted(symbol.name for symbol in symbols))
        raise InputError(f"a simulation needs a value for {names}", "give it with --set")
    if value.is_Rational or value.is_infinite:
        return float(value)
    ball = enclose(value, 53)
    return float(ball.real.mid()) if ball.is_finite() else math.nan


def to_floats(matrix: sympy.MatrixBase) -> np.ndarray:
    floats = np.zeros(matrix.shape)
    for place, entry in matrix.todok().items():
        floats[place] = to_float(entry)
    return floats


class Program(NamedTuple):
    code: np.ndarray
    """Rows of an operation, the slot of its result, and those of three operands."""
    slots: np.ndarray
    """The variables come first."""
    outputs: np.ndarray


class Assembler:
    """Collects formulas in the given variables. A condition is 1 or 0, and shared parts are computed once."""

    def __init__(self, variables: Sequence[sympy.Symbol]) -> None:
        self._places: dict[Any, int] = {variable: at for at, variable in enumerate(variables)}
        self._slots = [0.0] * len(variables)
        self._code: list[tuple[int, ...]] = []
        self._outputs: list[int] = []

    def add(self, formula: Any) -> int:
        """Its position among the outputs."""
        self._outputs.append(self._slot(formula))
        return len(self._outputs) - 1

    def add_choice(self, condition: Any, formula: sympy.Expr) -> None:
        """The formula where the condition holds, and 0 elsewhere."""
        self._outputs.append(self._emit(SELECT, *map(self._slot, (condition, formula, sympy.S.Zero))))

    def program(self) -> Program:
        """A fresh one, since running it writes to its slots."""
        code = np.array(self._code, dtype=np.int64).reshape(-1, 5)
        return Program(code, np.array(self._slots, dtype=float), np.array(self._outputs, dtype=np.int64))

    def _constant(self, value: float) -> int:
        self._slots.append(value)
        return len(self._slots) - 1

    def _emit(self, operation: int, *operands: int) -> int:
        self._code.append((operation, self._constant(0.0), *operands, *[0] * (3 - len(operands))))
        return len(self._slots) - 1

    def _slot(self, part: Any) -> int:
        if part not in self._places:
            self._places[part] = self._assemble(part)
        return self._places[part]

    def _assemble(self, part: Any) -> int:
        kind, operands = part.func, part.args
        if part is sympy.true or part is sympy.false:
            return self._constant(float(bool(part)))
        if isinstance(part, sympy.Expr) and (part.is_Atom or not symbols_of(part)):
            return self._constant(to_float(part))
        if kind in _FOLDS:
            return reduce(lambda x, y: self._emit(_FOLDS[kind], x, y), map(self._slot, operands))
        if kind in _CALLS:
            return self._emit(_CALLS[kind], *map(self._slot, operands))
        if kind in _REWRITES:
            return self._slot(_REWRITES[kind](*operands))
        if kind in _NEGATIONS or kind is sympy.Not:
            opposite = operands[0] if kind is sympy.Not else _NEGATIONS[kind](*operands, evaluate=False)
            return self._emit(EQUAL, self._slot(opposite), self._slot(sympy.false))
        if kind is sympy.Piecewise:
            chosen = self._constant(math.nan)
            for value, condition in reversed(operands):
                chosen = self._emit(SELECT, self._slot(condition), self._slot(value), chosen)
            return chosen
        if kind is Entry:
            return self._entry(*operands)
        raise InputError(f"a simulation cannot compute {excerpt(spell(part))}", "write it with elementary functions")

    def _entry(self, matrix: sympy.MatrixBase, row: sympy.Expr, column: sympy.Expr) -> int:
        """A table of the entries' slots, after its shape."""
        entries = [self._slot(entry) for entry in matrix]
        table = [self._constant(float(number)) for number in (*matrix.shape, *entries)][0]
        return self._emit(LOOK_UP, self._slot(row), self._slot(column), table)


@compiled
def run(program: Program) -> None:
    code, slots = program.code, program.slots
    for line in range(len(code)):
        operation, x, y = code[line, 0], slots[code[line, 2]], slots[code[line, 3]]
        if operation == ADD:
            result = x + y
        elif operation == TIMES:
            result = x * y
        elif operation == SELECT:
            result = y if x else slots[code[line, 4]]
        elif operation in (LESS, EQUAL):
            same = x == y or abs(x - y) <= _SLACK * min(abs(x), abs(y))
            result = 1.0 if (same if operation == EQUAL else x < y and not same) else 0.0
        elif operation == MIN:
            result = min(x, y)
        elif operation == MAX:
            result = max(x, y)
        elif operation == POWER:
            result = x**y
        elif operation == LOOK_UP:
            table = code[line, 4]
            inside = 1 <= x <= slots[table] and 1 <= y <= slots[table + 1]
            result = slots[int(slots[table + 1 + round((x - 1) * slots[table + 1] + y)])] if inside else math.nan
        else:
            result = _function(operation, x, y)
        slots[code[line, 1]] = result


@compiled
def _function(operation: int, x: float, y: float) -> float:
    if operation == FLOOR:
        return np.floor(x + _SLACK * abs(x))
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return math.log(x)
    if operation == ERFC:
        return math.erfc(x)
    if operation == LOG_GAMMA:
        return math.lgamma(x)
    if operation == GAMMA:
        return math.gamma(x)
    if operation == UPPER_GAMMA:
        return _upper_gamma(x, y)
    if operation == SIN:
        return math.sin(x)
    if operation == COS:
        return math.cos(x)
    return math.atan(x) if operation == ATAN else math.tanh(x)


@compiled
def _upper_gamma(a: float, x: float) -> float:
    """By the series of the lower function up to x = a + 1, and by Legendre's continued fraction beyond."""
    factor, terms = math.exp(a * math.log(x) - x), 60 + int(10 * math.sqrt(abs(a)))
    tail = 0.0
    if x < a + 1:
        for k in range(terms, 0, -1):
            tail = x / (a + k) * (1 + tail)
        return math.gamma(a) - factor * (1 + tail) / a
    for k in range(terms, 0, -1):
        tail = k * (k - a) / (x + 2 * k + 1 - a - tail)
    return factor / (x + 1 - a - tail)


@compiled
def accumulate(program: Program, sums: np.ndarray, weight: float) -> None:
    """Add the outputs, times the weight, to the sums."""
    run(program)
    for at in range(len(sums)):
        sums[at] += weight * program.slots[program.outputs[at]]


def evaluate_rows(formula: Any, variables: Sequence[sympy.Symbol], rows: np.ndarray) -> np.ndarray:
    """The formula at each row of values."""
    assembler = Assembler(variables)
    assembler.add(formula)
    values = np.zeros((len(rows), 1))
    _each_row(assembler.program(), np.ascontiguousarray(rows), values)
    return values[:, 0]


@compiled
def _each_row(program: Program, rows: np.ndarray, values: np.ndarray) -> None:
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            program.slots[at] = rows[row, at]
        accumulate(program, values[row], 1.0)
