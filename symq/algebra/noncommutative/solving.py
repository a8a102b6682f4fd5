"""`solve` steps: linear equations x·M = r and M·x = r, where M may be singular.

A step is proved by putting a particular solution into the equations. If M·v = 0, the equation x·M = r needs r·v = 0,
and then x = −r·inv(v·u − M) solves it for any row u that makes the inverse exist. From then on the unknown is a letter
of which only the equations are known, so it keeps its free constants.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

from flint import fmpq_mat

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.examples import Examples, degree_in, solve_linear
from symq.algebra.noncommutative.instances import Instance, NoValueError
from symq.algebra.noncommutative.judging import DRAWS, Judge, for_at_most, refuted_by, spell_value
from symq.algebra.noncommutative.outcome import Line, Outcome
from symq.algebra.noncommutative.printing import to_node
from symq.algebra.noncommutative.propositions import Comparison, Junction, Proposition, conjuncts
from symq.algebra.noncommutative.prover import BRIEF, Prover
from symq.algebra.noncommutative.terms import Side, Term, is_zero
from symq.algebra.noncommutative.theory import Setting, Theory, Tie
from symq.core.errors import excerpt
from symq.formula import syntax as s
from symq.formula.text import to_text

_LONGEST_FORMULA = 200
_ONE = terms.number(1)


@dataclass(frozen=True)
class _Plan:
    """A particular solution to try. If the matrix is singular: what must vanish, and the rest of the solution."""

    solution: Term
    helpers: tuple[Term, ...]
    obstacle: Term | None = None
    general: Term | None = None
    kernel_image: Term | None = None
    """The matrix applied to the direction that `general` leaves free."""


def solve(
    prover: Prover, theory: Theory, equations: Proposition, unknown: Term, written: s.Node, vectors: Sequence[Term]
) -> Outcome:
    """Also ties the unknown to its equations. `vectors` are the rows and columns that have names."""
    parts = list(conjuncts(equations))
    residuals = [part.difference for part in parts]
    theory.ties[unknown] = Tie(equations, conditions=(written,))  # until it is shown to be solvable
    theory.weights[unknown] = _weight(prover, unknown, residuals)
    if any(degree_in(residual, {unknown}) > 1 for residual in residuals):
        return Outcome("undecided", f"the equation is not linear in {unknown.data}; later steps take it as a condition")
    plan = _Planner(theory, unknown, residuals, vectors).plan()
    helpers = [x for x in (plan.solution, *plan.helpers) if unknown not in x.atoms] if plan else []
    setting = _without(theory, unknown, [*residuals, *helpers])
    if plan:  # so that the unknown is rewritten to its solution
        theory.weights[unknown] = 1 + max(theory.weights[unknown], prover.algebra.weight(plan.general or plan.solution))

    @cache
    def vanishing(obstacle: Term) -> s.Node:
        return _condition(prover, _without(theory, unknown, [obstacle]), obstacle)

    def test(example: Instance) -> Outcome | None:
        if solve_linear(example, residuals, [unknown]):
            return None
        found = f"no {unknown.data} solves it"
        if plan and plan.obstacle and any(example.value(plan.obstacle).entries()):
            needed = excerpt(to_text(vanishing(plan.obstacle)), _LONGEST_FORMULA)
            found += f": that needs {needed}, whose left side is {excerpt(spell_value(example, plan.obstacle))}"
        elif plan and (lacking := [x for x in plan.helpers if x.kind == "inverse" and not example.has_value(x)]):
            wanted.extend(filter(None, map(judge.existence, lacking[:1])))
            found += "".join(
                f": {excerpt(to_text(x), _LONGEST_FORMULA)} fails here, and is not assumed" for x in wanted
            )
        return refuted_by(setting, example, found, without=unknown)

    wanted: list[s.Node] = []
    judge = Judge(prover, setting, setting.as_written(residuals), test)
    if plan is None:
        return judge.decide(None, "")
    checks = tuple(_at(part, unknown, plan.solution) for part in parts)
    outcome = judge.decide(Junction("and", checks) if checks[1:] else checks[0], "")
    if outcome.verdict != "proved":
        needed = [vanishing(plan.obstacle)] if plan.obstacle and not wanted else []
        theory.ties[unknown] = Tie(equations, plan.helpers, (needed[0] if needed and not parts[1:] else written,))
        lines = [Line("the condition for a solution", x) for x in needed]
        lines += [Line("an assumption that is missing", x) for x in wanted]
        return replace(outcome, proof=tuple(lines)) if outcome.verdict == "refuted" else outcome
    theory.ties[unknown] = Tie(equations, plan.helpers)
    opening = Line("a solution, to be put into the equation", to_node(plan.solution, theory.spellings))
    general = plan.general if plan.general and _spans_kernel(prover, setting, plan) else None
    solution = to_node(general or plan.solution, theory.spellings)
    shown = f"{unknown.data} = {excerpt(to_text(solution), _LONGEST_FORMULA)}"
    if general:
        reason = f"solvable at any order: {shown}, with {to_text(theory.spellings[plan.helpers[-1]])} free"
    else:
        reason = f"solvable at any order: {shown} is a solution"
    return replace(outcome, reason=reason, proof=(opening, *outcome.proof), solution=solution)


def _spans_kernel(prover: Prover, setting: Setting, plan: _Plan) -> bool:
    """Since a change of rank 1 makes the matrix nonsingular, its kernel is then no more than that one direction."""
    with for_at_most(0.05):
        return plan.kernel_image is not None and prover.prove(setting, plan.kernel_image, BRIEF) is not None
    return False


def _weight(prover: Prover, unknown: Term, residuals: Sequence[Term]) -> int:
    stand_in = terms.letter("", *unknown.shape)
    return max(prover.algebra.weight(terms.substitute(residual, unknown, stand_in)) for residual in residuals)


def _without(theory: Theory, unknown: Term, subjects: Sequence[Term]) -> Setting:
    """The setting in which the unknown is any matrix, since its equations can't be used to show that they hold."""
    return Setting(replace(theory, ties={x: tie for x, tie in theory.ties.items() if x is not unknown}), subjects)


def _at(equation: Comparison, unknown: Term, value: Term) -> Comparison:
    left, right = (terms.substitute(side, unknown, value) for side in (equation.left, equation.right))
    return replace(equation, left=left, right=right)


def _condition(prover: Prover, setting: Setting, obstacle: Term) -> s.Node:
    """That the obstacle is zero: in normal form, unless that is a bare number or much longer."""
    spellings = setting.theory.spellings
    node = to_node(obstacle, spellings)
    with for_at_most(0.05):
        if (simplified := prover.simplify(setting, obstacle)) and simplified[0].kind != "number":
            form = to_node(simplified[0], spellings)
            node = form if len(to_text(form)) <= 2 * len(to_text(node)) else node
    return s.Compare(("==",), (node, s.Number("0")))


class _Planner:
    """Guesses a solution from examples. Nothing here is trusted."""

    def __init__(self, theory: Theory, unknown: Term, residuals: list[Term], vectors: Sequence[Term]) -> None:
        self.theory, self.unknown, self.residuals, self.vectors = theory, unknown, residuals, vectors
        self.examples: list[Instance] = []

    def plan(self) -> _Plan | None:
        with for_at_most(0.1), suppress(terms.MisfitError, NoValueError):
            setting = _without(self.theory, self.unknown, self.residuals)
            letters = {x for given in setting.givens for x in given.letters} | set(setting.atoms)
            self.vectors = [
                x for x in self.vectors if all(y in letters for y in x.atoms if y.kind in ("letter", "unknown"))
            ]
            source = Examples(setting)
            found = list(source.first()) or list(filter(None, source.more(DRAWS // 4)))
            self.examples = sorted(found, key=lambda example: sum(example.orders.values()))[-2:]
            ordered = sorted(self.residuals, key=lambda residual: -len(residual.rows + residual.cols))
            return self._plan(*ordered) if self.examples else None
        return None

    def _plan(self, residual: Term, *others: Term) -> _Plan | None:
        x, (pieces, rest) = self.unknown, _split(residual, self.unknown)
        if not pieces:
            return None
        r = terms.zero(*residual.shape) if rest is None else _opposite(rest)
        if all(left.is_scalar for left, _ in pieces) and residual.rows == x.rows:
            return self._one_sided(
                terms.add(*(_scaled(left, right, x.cols) for left, right in pieces)), r, others, False
            )
        if all(right.is_scalar for _, right in pieces) and residual.cols == x.cols:
            return self._one_sided(
                terms.add(*(_scaled(right, left, x.rows) for left, right in pieces)), r, others, True
            )
        if pieces[1:]:
            return None
        before, after = map(terms.inverse, pieces[0])
        if self._exists(before) and self._exists(after):
            return _Plan(terms.fitted(_times(before, r, after), *x.shape), (before, after))
        inner = self._one_sided(pieces[0][1], r, (), False)
        outer = inner and self._one_sided(pieces[0][0], inner.solution, (), True)
        return outer and _Plan(outer.solution, tuple(y for y in outer.solution.atoms if y.kind == "inverse"))

    def _one_sided(self, matrix: Term, r: Term, others: Sequence[Term], mirrored: bool) -> _Plan | None:
        """x·matrix = r; if `mirrored`, every product is the other way round."""

        def times(*factors: Term) -> Term:
            return _times(*(factors[::-1] if mirrored else factors))

        x = self.unknown
        evident = None if others and not is_zero(r) else _cancelled(r, matrix, x, mirrored)
        if not terms.same_size(matrix.rows, matrix.cols):  # by the Gram matrix of its shorter side
            turned = terms.transpose(matrix)
            grams = [terms.inverse(times(turned, matrix)), terms.inverse(times(matrix, turned))]
            solutions = [times(r, grams[0], turned), times(r, turned, grams[1])]
            at = 0 if self._exists(grams[0]) else 1
            if not self._exists(grams[at]):
                return None if evident is None else _Plan(evident, ())
            return _Plan(evident or terms.fitted(solutions[at], *x.shape), (grams[at],))
        if self._exists(inverse := terms.inverse(matrix)):
            return _Plan(evident or terms.fitted(times(r, inverse), *x.shape), (inverse,))
        columns, rows = list(self._vectors(matrix.cols, False)), list(self._vectors(matrix.rows, True))
        if mirrored:
            columns, rows = rows, columns
        nulls = (v for v in columns if self._vanishes(times(matrix, v)) and not self._vanishes(v))
        for null in nulls:
            fitting = [u for u in rows if (u.cols == null.rows if mirrored else u.rows == null.cols)]
            kernels = [u for u in fitting if self._vanishes(times(u, matrix))]
            borders = (*kernels, terms.transpose(null), *fitting)
            inverses = ((u, terms.inverse(terms.subtract(times(null, u), matrix))) for u in borders)
            if found := next((pair for pair in inverses if self._exists(pair[1])), None):
                break
        else:
            return None if evident is None else _Plan(evident, ())
        u, inverse = found
        kernel, overlap = u if u in kernels else times(u, inverse), times(u, null)
        is_normal = all(example.value(overlap)[0, 0] == 1 for example in self.examples)
        helpers = (inverse,) if is_normal else (inverse, terms.inverse(overlap))
        particular = terms.zero(*x.shape) if is_zero(r) else terms.fitted(times(_opposite(r), inverse), *x.shape)
        free = terms.named(f"c_{x.data}", times(x, null))
        self.theory.weights[free] = len(free.rows + free.cols)
        self.theory.spellings[free] = to_node(free.args[0], self.theory.spellings)
        if not others:
            scale = () if is_normal or u not in kernels else helpers[1:]
            general = _plus(particular, _times(times(free, kernel), *scale))
            return _Plan(particular, (*helpers, free), times(r, null), general, times(kernel, matrix))
        return self._normalised(_Plan(particular, (*helpers, free), times(r, null)), kernel, others[0])

    def _normalised(self, plan: _Plan, kernel: Term, residual: Term) -> _Plan:
        """With the free constant that a further, scalar equation asks for."""
        x, (pieces, _) = self.unknown, _split(residual, self.unknown)
        if not pieces or not residual.is_scalar or kernel.shape != x.shape:
            return plan
        slope = terms.inverse(terms.add(*(_times(left, kernel, right) for left, right in pieces)))
        if not self._exists(slope):
            return plan
        excess = terms.substitute(residual, x, plan.solution)
        if self._vanishes(excess):
            return plan
        if is_zero(plan.solution):
            excess = _split(residual, x)[1] or excess
        is_normal = all(example.value(slope)[0, 0] == 1 for example in self.examples)
        solution = _plus(plan.solution, _times(_opposite(excess), kernel, *([] if is_normal else [slope])))
        return replace(plan, solution=solution, helpers=plan.helpers if is_normal else (slope, *plan.helpers))

    def _vectors(self, side: Side, is_row: bool) -> Iterator[Term]:
        """Those that may span a null space, the likeliest first."""

        def simple(part: Side) -> list[Term]:
            named = [x for x in self.vectors if x.shape == (((), part) if is_row else (part, ()))]
            turned = [terms.transpose(x) for x in self.vectors if x.shape == ((part, ()) if is_row else ((), part))]
            return (
                [*named, terms.transpose(terms.ones(part)), *turned] if is_row else [terms.ones(part), *named, *turned]
            )

        yield from simple(side)
        if side[1:]:  # the kernel of D ⊗ I is e ⊗ I
            choices = product(*([*simple((order,)), terms.identity((order,))] for order in side))
            blocks = (terms.kron(*factors) for factors in choices)
            yield from sorted((x for x in blocks if x.rows != x.cols), key=lambda x: -len(x.rows + x.cols))

    def _values(self, term: Term) -> Iterator[fmpq_mat]:
        for example in self.examples:
            with suppress(NoValueError):
                yield example.value(term)

    def _exists(self, inverse: Term) -> bool:
        return bool(list(self._values(inverse)))

    def _vanishes(self, term: Term) -> bool:
        return self._exists(term) and not any(any(value.entries()) for value in self._values(term))


def _split(term: Term, unknown: Term) -> tuple[list[tuple[Term, Term]], Term | None]:
    """The pairs (L, R) and the rest, with term = Σ L·unknown·R + rest. `MisfitError` if it has no such form."""
    if term is unknown:
        return [(_ONE, _ONE)], None
    if is_zero(term) or unknown not in term.below:
        return [], None if is_zero(term) else term
    if term.kind == "sum":
        parts = [_split(part, unknown) for part in term.args]
        rests = [rest for _, rest in parts if rest is not None]
        return [piece for pieces, _ in parts for piece in pieces], terms.add(*rests) if rests else None
    if term.kind != "product":
        raise terms.MisfitError
    at = next(at for at, part in enumerate(term.args) if unknown in part.atoms)
    before, after, (pieces, rest) = term.args[:at], term.args[at + 1 :], _split(term.args[at], unknown)
    pieces = [(_times(*before, left), _times(right, *after)) for left, right in pieces]
    return pieces, rest and _times(*before, rest, *after)


def _cancelled(r: Term, matrix: Term, unknown: Term, mirrored: bool) -> Term | None:
    """A solution that needs no inverse: where r is zero, or is written with the matrix as its last factor."""
    if is_zero(r):
        return terms.zero(*unknown.shape)
    if r.kind != "product" or r.args[0 if mirrored else -1] is not matrix:
        return None
    rest = terms.multiply(*(r.args[1:] if mirrored else r.args[:-1]))
    return rest if rest.shape == unknown.shape else None


def _times(*factors: Term) -> Term:
    return terms.multiply(*([factor for factor in factors if factor is not _ONE] or [_ONE]))


def _scaled(scalar: Term, matrix: Term, side: Side) -> Term:
    return _times(scalar, matrix, terms.identity(side)) if matrix.is_scalar else _times(scalar, matrix)


def _opposite(term: Term) -> Term:
    if term.kind == "product" and term.args[0] is terms.number(-1):
        return _times(*term.args[1:])
    return term if is_zero(term) else terms.negate(term)


def _plus(first: Term, second: Term) -> Term:
    return second if is_zero(first) else terms.add(first, second)
