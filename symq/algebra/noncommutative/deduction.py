"""Proofs of propositions. An equation needs a certificate; an inequality needs one and a term of evident sign."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.explanation import explain
from symq.algebra.noncommutative.instances import Instance, NoValueError
from symq.algebra.noncommutative.outcome import Line
from symq.algebra.noncommutative.printing import to_node
from symq.algebra.noncommutative.propositions import Comparison, Junction, Proposition, denial
from symq.algebra.noncommutative.prover import Prover
from symq.algebra.noncommutative.terms import Term, is_zero
from symq.algebra.noncommutative.theory import Setting


class Argument(NamedTuple):
    lines: tuple[Line, ...] = ()
    inverses: frozenset[Term] = frozenset()
    """Those that it takes to exist."""


class Deduction:
    """`examples` only suggest what to try."""

    def __init__(self, prover: Prover, steps: int, examples: Sequence[Instance] = ()) -> None:
        self.prover, self.steps, self.examples = prover, steps, examples

    def argue(self, setting: Setting, proposition: Proposition) -> Argument | None:
        if isinstance(proposition, Junction):
            return (self._all if proposition.operator == "and" else self._any)(setting, proposition.parts)
        if proposition.is_equation:
            return self._equation(setting, proposition.difference)
        if not terms.same_shape(proposition.left, proposition.right):
            return None
        return self._inequality(setting, proposition)

    def _all(self, setting: Setting, parts: Sequence[Proposition]) -> Argument | None:
        whole = Argument()
        for count, part in enumerate(parts, start=1):
            if (argument := self.argue(setting, part)) is None:
                return None
            lines = (*whole.lines, Line(f"Part {count} of {len(parts)}."), *argument.lines)
            whole = Argument(lines, whole.inverses | argument.inverses)
        return whole

    def _any(self, setting: Setting, parts: Sequence[Proposition]) -> Argument | None:
        """One of them, supposing that the others fail: so `not A or B` is proved as an implication."""
        for at, part in reversed(list(enumerate(parts))):
            others = [denial(other) for other in (*parts[:at], *parts[at + 1 :])]
            supposing = setting.with_more(premises=others)
            if argument := self.argue(supposing, part):
                opening = Line(f"Alternative {at + 1} of {len(parts)} holds wherever the others fail.")
                open_inverses = frozenset(inverse for inverse in argument.inverses if not supposing.exists(inverse))
                return Argument((opening, *argument.lines), open_inverses)
        return None

    def _equation(self, setting: Setting, goal: Term) -> Argument | None:
        proof = self.prover.prove(setting, goal, self.steps)
        return proof and Argument(tuple(explain(proof, setting)), proof.inverses)

    def _inequality(self, setting: Setting, comparison: Comparison) -> Argument | None:
        left, right = comparison.left, comparison.right
        gap = right if is_zero(left) else terms.subtract(right, left)
        says_invertible = (
            comparison.operator == "==" and left.kind == "function" and left.data == "det" and is_zero(right)
        )
        if says_invertible and setting.exists(terms.inverse(left.args[0])):
            return Argument((Line("The matrix is nonsingular by the assumptions."),))
        for form in self._forms(setting, gap):
            if _shows(setting, form, comparison):
                equal = (
                    Argument() if form is gap else self._equation(setting.with_more([form]), terms.subtract(gap, form))
                )
                if equal:
                    shown = to_node(form, setting.theory.spellings)
                    line = Line("the difference of the sides, whose sign follows from those of its parts", shown)
                    return equal._replace(lines=(*equal.lines, line))
        return None

    def _forms(self, setting: Setting, gap: Term) -> Iterator[Term]:
        """Terms that may equal the gap, and whose signs may be evident."""
        yield gap
        if simplified := self.prover.simplify(setting, gap):
            yield simplified[0]
        for margin in setting.margins:
            if margin.shape == gap.shape and (rest := self.prover.simplify(setting, terms.subtract(gap, margin))):
                yield terms.add(margin, rest[0])
        assumed = [x for x in setting.margins if x.is_scalar]
        positive = [x for x in setting.atoms if x.is_scalar and x.kind != "inverse" and setting.signs.is_nonsingular(x)]
        for scale in (terms.number(1), *positive, *map(terms.inverse, positive)) if gap.is_scalar else ():
            for base in (terms.multiply(scale, x) for x in assumed):
                if (ratio := self._ratio(gap, base)) is not None:
                    yield terms.multiply(ratio, base)

    def _ratio(self, gap: Term, base: Term) -> Term | None:
        ratios = set()
        for example in self.examples:
            try:
                ratios.add(example.value(terms.multiply(gap, terms.inverse(base)))[0, 0])
            except NoValueError:
                continue
        return terms.number(ratios.pop()) if len(ratios) == 1 else None


def _shows(setting: Setting, gap: Term, comparison: Comparison) -> bool:
    """Whether the sign of the right side less the left one settles the comparison."""
    sign = setting.signs.of(gap)
    if sign is None:
        return False
    match comparison.operator, comparison.denied:
        case "==", True:
            return sign.is_nonzero
        case "<=", False:
            return sign.direction >= 0
        case "<", False:
            return sign.direction > 0 and sign.is_strict
        case "<=", True:
            return sign.direction < 0 and sign.is_nonzero
        case "<", True:
            return sign.direction <= 0
    return False
