"""The stationary law of a finite chain in closed form, by eliminating one state after another.

By the Markov chain tree theorem, the weight of a state is the sum, over the spanning trees that lead to it, of
the product of their rates. Sparse polynomials reach these weights fast while they stay short. With few symbols
they soon become dense, and `interpolation` takes over.
"""

import heapq
from collections.abc import Iterable, Mapping

import sympy
from flint import fmpz_mpoly

from symq.algebra.interpolation import Interpolation, Pivot, Rows
from symq.algebra.rational import Ratio, RationalField
from symq.core.progress import report_progress

_WORDS_PER_TERM = 40
"""About how many operations on machine words take as long as one product of two terms, with its share of gcds."""


def stationary_weights(
    size: int, rates: Mapping[tuple[int, int], sympy.Expr], extra: Iterable[sympy.Expr] = ()
) -> tuple[RationalField, list[Ratio]]:
    """Weights proportional to the stationary law of an irreducible chain, in a field that covers `extra` too.

    States count from 0, every rate is positive, and the diagonal is ignored. Each weight is a polynomial that
    vanishes nowhere where the rates are positive.
    """
    field = RationalField([*dict.fromkeys(rates.values()), *extra])
    fractions: list[dict[int, Ratio]] = [{} for _ in range(size)]
    for (source, target), rate in rates.items():
        if source != target:
            fractions[source][target] = field.element(rate)
    # Multiplying a state's rates by a factor divides its weight by that factor.
    factors = [_common_denominator(row.values(), field) for row in fractions]
    rows = [
        {target: rate.above * (factor / rate.below) for target, rate in row.items()}
        for row, factor in zip(fractions, factors, strict=True)
    ]
    pivots = least_fill_order(rows)
    dense = Interpolation(rows, pivots, field.context)
    weights = _eliminate(rows, pivots, field, dense.cost / _WORDS_PER_TERM / 4) or dense.weights()
    return field, [field.polynomial(weight * factor) for weight, factor in zip(weights, factors, strict=True)]


def _common_denominator(rates: Iterable[Ratio], field: RationalField) -> fmpz_mpoly:
    common = field.context.constant(1)
    for rate in rates:
        common *= rate.below / common.gcd(rate.below)
    return common


def least_fill_order(rows: Rows) -> list[Pivot]:
    """Every state but one, each with its neighbours when its turn comes (Markowitz's rule)."""
    targets = [set(row) for row in rows]
    sources: list[set[int]] = [set() for _ in rows]
    for source, row in enumerate(rows):
        for target in row:
            sources[target].add(source)

    def fill(state: int) -> int:
        return len(sources[state]) * len(targets[state])

    waiting, done, pivots = sorted((fill(state), state) for state in range(len(rows))), set[int](), []
    while len(done) < len(rows) - 1:
        cost, state = heapq.heappop(waiting)
        if state in done or cost != fill(state):
            continue
        done.add(state)
        pivots.append(Pivot(state, sorted(sources[state]), sorted(targets[state])))
        for source in sources[state]:
            targets[source] = (targets[source] | targets[state]) - {source, state}
        for target in targets[state]:
            sources[target] = (sources[target] | sources[state]) - {target, state}
        for neighbour in sources[state] | targets[state]:
            heapq.heappush(waiting, (fill(neighbour), neighbour))
    return pivots


def _eliminate(rows: Rows, pivots: list[Pivot], field: RationalField, budget: float) -> list[fmpz_mpoly] | None:
    """None once the products of terms exceed the budget. A state's true rates are its row over its scale."""
    rows, lift = [dict(row) for row in rows], field.polynomial
    scales, determinant, inflows = [field.element(1)] * len(rows), field.element(1), []
    for count, (state, sources, _) in enumerate(pivots):
        report_progress("eliminating states", count, len(pivots))
        leaving = sum(rows[state].values(), field.context.constant(0))
        outflow = lift(leaving) / scales[state]
        determinant *= outflow
        inflows.append(([(source, lift(rows[source][state]) / scales[source]) for source in sources], outflow))
        for source in sources:
            row, entering = rows[source], rows[source].pop(state)
            budget -= len(leaving) * (len(entering) + sum(map(len, row.values())))
            if budget < 0:
                return None
            common = leaving.gcd(entering)
            kept, passed = lift(leaving / common), lift(entering / common)
            merged = {target: (lift(rate) * kept).above for target, rate in row.items()}
            for target, rate in rows[state].items():
                if target != source:
                    merged[target] = merged.get(target, 0) + (lift(rate) * passed).above
            content = _content(merged.values(), field)
            rows[source] = {target: rate / content for target, rate in merged.items()}
            scales[source] *= kept / lift(content)
    weights = [determinant] * len(rows)
    for count, (pivot, (entering, outflow)) in enumerate(zip(reversed(pivots), reversed(inflows), strict=True)):
        report_progress("substituting back", count, len(pivots))
        budget -= sum(weights[source].size * rate.size for source, rate in entering)
        if budget < 0 and count < len(pivots) / 2:
            return None
        weights[pivot.state] = sum((weights[source] * rate for source, rate in entering), field.element(0)) / outflow
    return [weight.above for weight in weights]


def _content(polynomials: Iterable[fmpz_mpoly], field: RationalField) -> fmpz_mpoly:
    common = field.context.constant(0)
    for polynomial in sorted(polynomials, key=len):
        common = common.gcd(polynomial)
        if common.is_one():
            break
    return common or field.context.constant(1)
