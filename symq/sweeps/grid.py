"""The axes of a sweep, from what the user asked to vary."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from itertools import product
from typing import Any

import sympy

from symq.answers.sweep import Axis, Point
from symq.core.errors import InputError, NoClosedFormError, UnstableError, blame, excerpt, suggest
from symq.formula import syntax as s
from symq.formula.field import Field
from symq.formula.names import canonical_name
from symq.formula.parser import is_latex, parse
from symq.models.base import Condition, Model
from symq.models.declarations import declared_names
from symq.models.registry import MODELS, model_class
from symq.numerics.refinement import enclose
from symq.sweeps.recipe import Recipe, read_unsolved, with_indices

MOST_POINTS = 1_000_000
_USUAL_STEPS = {1: 100, 2: 25}
"""At most so many steps along an axis unless the user says, by the number of axes."""
_ROUNDED = Context(prec=12)
"""Points are rounded before they are used, so that the value which is printed is the one that was solved."""


@dataclass(frozen=True)
class _Request:
    name: str
    numbers: tuple[Fraction, ...]
    is_range: bool
    is_index: bool


def read_axes(
    recipe: Recipe,
    vary: Mapping[str, Any],
    formulas: Sequence[str],
    counts: Sequence[int] = (),
    *,
    separately: bool = False,
    geometric: bool = False,
) -> list[Axis]:
    """`counts` has one number of points for all ranges, or one for each; `geometric` spaces the first by ratios."""
    if not vary or (len(vary) > 2 and not separately):
        cure = "write --vary NAME=A..B once or twice; with --separately, any number are varied one at a time"
        raise InputError(f"a sweep varies one or two names, not {len(vary)}", cure, ("--vary",))
    spec = Field(recipe.data)
    model = model_class(spec["model"].choice(MODELS)) if "model" in spec else None
    settable = [*declared_names(spec), *(model.keys if model else ())]
    requests = [_request(name, raw, settable, formulas) for name, raw in vary.items()]
    ranges = [request.name for request in requests if request.is_range]
    if counts and (len(counts) not in (1, len(ranges)) or not all(2 <= count <= MOST_POINTS for count in counts)):
        cure = f"give a number from 2 to {MOST_POINTS:,}, once, or once for each range"
        raise InputError("the number of points does not fit", cure, ("--points",))
    wanted = dict(zip(ranges, list(counts) * len(ranges), strict=False))
    axes = []
    for request in requests:
        numbers: Sequence[Fraction] = request.numbers
        whole = all(number.denominator == 1 for number in numbers)
        if request.is_range:
            others = [other for other in requests if other is not request and (other.is_index or not separately)]
            whole = whole and (
                _in_condition(request, model, formulas) or _needs_whole(request, others, recipe, formulas)
            )
            steps = _USUAL_STEPS[1 if separately else len(ranges)]
            by_ratios = geometric and (separately or request is requests[0])
            numbers = _spread(request, wanted.get(request.name), steps, whole, by_ratios)
        axes.append(Axis(request.name, tuple(dict.fromkeys(map(_spell, numbers))), whole, request.is_index))
    if (sum if separately else math.prod)(len(axis.values) for axis in axes) > MOST_POINTS:
        raise InputError("the sweep has too many points", f"the limit is {MOST_POINTS:,}", ("--vary",))
    return axes


def points_of(axes: Sequence[Axis], separately: bool) -> list[Point]:
    if separately:
        return [tuple(value if other is axis else None for other in axes) for axis in axes for value in axis.values]
    return [point[::-1] for point in product(*(axis.values for axis in reversed(axes)))]


def _request(written: str, raw: Any, settable: Sequence[str], formulas: Sequence[str]) -> _Request:
    name, field = canonical_name(written), Field(raw, ("--vary", excerpt(written)))
    if name not in settable and not any(map(is_latex, formulas)) and name not in _names(formulas):
        cure = suggest(name, settable, "name a symbol, a parameter, a top-level number, or an index that -m uses")
        raise field.error(f"there is no {excerpt(name)} to vary", cure)
    is_range = isinstance(raw, str) and ".." in raw
    if is_range:
        values = list(field.range())
    else:
        values = [item.scalar() for item in Field(raw.split(",") if isinstance(raw, str) else raw, field.key).items()]
    if not values or not all(value.is_real and value.is_number and not 0 < abs(value) < 1e-300 for value in values):
        raise field.error(
            "the values must be finite numbers, and 0 or above 1e-300 in size", "write A..B, or a list such as 1,2,5"
        )
    if any(abs(value) > 1e300 for value in values) or (is_range and not values[0] < values[1]):
        raise field.error("the range is empty, or too wide", "write A..B with A below B, both within 1e300")
    return _Request(name, tuple(map(_fraction, values)), is_range, name not in settable)


def _trees(formulas: Sequence[str]) -> Iterator[s.Node]:
    for formula in formulas:
        with blame(("-m", excerpt(formula))):
            yield from [] if is_latex(formula) else [parse(formula)]


def _names(formulas: Sequence[str]) -> set[str]:
    return {node.name for tree in _trees(formulas) for node in s.walk(tree) if isinstance(node, s.Name)}


def _fraction(value: sympy.Expr) -> Fraction:
    return Fraction(int(value.p), int(value.q)) if value.is_Rational else _rounded(float(enclose(value, 53).real.mid()))


def _rounded(number: Fraction | float) -> Fraction:
    return Fraction(_ROUNDED.divide(*number.as_integer_ratio()))


def _spell(number: Fraction) -> str:
    context = Context(prec=100)
    decimal = context.divide(number.numerator, number.denominator).normalize(context)
    if Fraction(decimal) != number:
        return str(number)
    return f"{decimal:f}" if -7 < decimal.adjusted() < 16 else f"{decimal:e}"


def _in_condition(request: _Request, model: type[Model] | None, formulas: Sequence[str]) -> bool:
    """As the i of prob(n == i): states are whole."""
    measures = model.measures().values() if model and request.is_index else ()
    conditional = {own.name for own in measures if any(part.annotation is Condition for part in own.parameters)}
    calls = (node for tree in _trees(formulas) for node in s.walk(tree) if isinstance(node, s.Call))
    return any(call.function in conditional and request.name in s.names_in(call) for call in calls)


def _needs_whole(request: _Request, others: Sequence[_Request], recipe: Recipe, formulas: Sequence[str]) -> bool:
    """Whether halves are refused where whole numbers are not. So the model itself says what is a count."""

    def accepts(number: Fraction) -> bool:
        chosen = [(other, other.numbers[-1]) for other in others] + [(request, number)]
        try:
            with suppress(UnstableError, NoClosedFormError):
                study = recipe.study({own.name: str(value) for own, value in chosen if not own.is_index})
                indices = tuple((own.name, str(value)) for own, value in chosen if own.is_index)
                for formula in formulas:
                    read_unsolved(with_indices(study, indices), formula)
        except InputError:
            return False
        return True

    low, high = request.numbers
    inside = [low, Fraction((low + high) // 2), high - 1]
    if any(accepts(number + Fraction(1, 2)) for number in inside):
        return False
    return any(map(accepts, [*inside, high]))


def _spread(request: _Request, count: int | None, steps: int, whole: bool, by_ratios: bool) -> list[Fraction]:
    low, high = request.numbers
    if by_ratios and low <= 0:
        raise InputError("a logarithmic axis must be positive", "raise its lower end", ("--vary", request.name))
    if by_ratios and (count or not whole or high - low > steps):
        start, last = math.log10(low), (count or steps // 2 + 1) - 1
        inner = [_rounded(10 ** (start + (math.log10(high) - start) * k / last)) for k in range(1, last)]
    elif count:
        step = (high - low) / (count - 1)
        unit = Fraction(10) ** (Decimal(float(step)).adjusted() - 6)
        inner = [round((low + step * k) / unit) * unit for k in range(1, count - 1)]
    else:
        step = Fraction(1) if whole else _round_step((high - low) / steps)
        if (high - low) / step > MOST_POINTS:
            raise InputError("the sweep has too many points", "choose fewer with --points", ("--vary", request.name))
        inner = [step * k for k in range(low // step + 1, math.ceil(high / step))]
    return [low, *(Fraction(round(number)) if whole else number for number in inner), high]


def _round_step(least: Fraction) -> Fraction:
    unit = Fraction(10) ** Decimal(float(least)).adjusted()
    return next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
