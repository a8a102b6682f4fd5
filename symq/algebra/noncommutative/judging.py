"""One step's verdict: a few examples, a brief search, many examples, a long search."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain

from symq.algebra.noncommutative import terms
from symq.algebra.noncommutative.checker import RejectedError
from symq.algebra.noncommutative.deduction import Argument, Deduction
from symq.algebra.noncommutative.examples import Examples
from symq.algebra.noncommutative.explanation import explain
from symq.algebra.noncommutative.instances import Instance, NoValueError
from symq.algebra.noncommutative.orders import order_names
from symq.algebra.noncommutative.outcome import Outcome
from symq.algebra.noncommutative.polynomials import TooManyTermsError
from symq.algebra.noncommutative.printing import to_node, value_node
from symq.algebra.noncommutative.propositions import Comparison, Proposition, comparisons, sides
from symq.algebra.noncommutative.prover import BRIEF, LONG, Proof, Prover
from symq.algebra.noncommutative.terms import Term
from symq.algebra.noncommutative.theory import Setting
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import excerpt
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.text import to_text

DRAWS = 300
_LONGEST_VALUE = 120
_LONGEST_DENOMINATOR = 60


@contextmanager
def for_at_most(share: float) -> Iterator[None]:
    """Give up on work that takes more than that share of the time budget, or too much room, or fails its check."""
    with suppress(OutOfTimeError, TooManyTermsError, RecursionError, RejectedError), time_limit(share):
        yield


class Judge:
    """`test` gives the refutation that an example is, or None; it raises `NoValueError` if it can't tell.

    `written` is the setting without the inverses that the prover has brought in.
    """

    def __init__(
        self, prover: Prover, setting: Setting, written: Setting, test: Callable[[Instance], Outcome | None]
    ) -> None:
        self.prover, self.setting, self.written, self.test = prover, setting, written, test
        self.source = Examples(setting)
        self.examples: list[Instance] = []
        self._passed: list[Instance] = []

    def trial(self, examples: Iterable[Instance | None], share: float, enough: int | None = None) -> Outcome | None:
        with for_at_most(share):
            for example in filter(None, examples):
                self.examples.append(example)
                with suppress(NoValueError):
                    if refutation := self.test(example):
                        return refutation
                    self._passed.append(example)
                if len(self.examples) == enough:
                    break
        return None

    def decide(self, proposition: Proposition | None, reason: str) -> Outcome:
        """`proposition` is what has to be proved, if anything is known that would do."""
        if refutation := self.trial(self.source.first(), 0.1):
            return refutation
        argument = self._argue(proposition, BRIEF, 0.3)
        is_open = argument is None or not self.examples
        if is_open and (refutation := self.trial(self.source.more(DRAWS), 0.15, enough=1 if argument else None)):
            return refutation
        if refutation := self._singular_trial(argument.inverses if argument else self.setting.inverses):
            return refutation
        if not self.examples and (objection := self._objection()):
            return objection
        argument = argument or self._argue(proposition, LONG, 0.3)
        if argument:
            return Outcome("proved", reason, conditions=self._conditions(argument.inverses), proof=argument.lines)
        if not self._passed:
            return Outcome("undecided", "no proof was found, and no example gives both sides rational values")
        top = max(order for example in self._passed for order in (1, *example.orders.values()))
        if top == 1 and self.setting.orders:
            return Outcome("undecided", "no proof was found, and only examples of order 1, in which it holds")
        evidence = f"it holds exactly in all {len(self._passed)} examples that were tried"
        evidence += f", of orders up to {top}" if self.setting.orders else ""
        return Outcome("supported", f"no proof was found; {evidence}", conditions=self._conditions())

    def _singular_trial(self, inverses: Iterable[Term]) -> Outcome | None:
        """Where an inverse that the user never wrote does not exist, the step must hold all the same."""
        written = self.written
        doubtful = [x for x in terms.in_order(inverses) if x not in written.inverses and not self.setting.exists(x)]
        if not doubtful:
            return None
        forced = [written.with_more(premises=[_sends_ones_to_zero(inverse.args[0])]) for inverse in doubtful]
        for setting, draws in [*((x, 0) for x in forced), (written, DRAWS // 3)]:
            with for_at_most(0.1 / (len(forced) + 1)):
                source = Examples(setting)
                for example in filter(None, chain(source.first(), source.more(draws))):
                    with suppress(NoValueError):
                        if not all(map(example.has_value, doubtful)) and (refutation := self.test(example)):
                            return refutation
        return None

    def _argue(self, proposition: Proposition | None, steps: int, share: float) -> Argument | None:
        if proposition is not None:
            with for_at_most(share):
                return Deduction(self.prover, steps, self.examples[:8]).argue(self.setting, proposition)
        return None

    def _conditions(self, used: Iterable[Term] = ()) -> tuple[s.Node, ...]:
        """The facts, the inverses that are not known to exist, and the equations not shown to be solvable."""
        setting = self.setting
        facts = [from_sympy(fact) for fact in setting.theory.facts.conditions if fact.free_symbols & setting.symbols]
        inverses = terms.in_order({*used, *self.written.inverses})
        existence = [self.existence(inverse) for inverse in inverses if not setting.exists(inverse)]
        solvable = [node for tie in setting.ties.values() for node in tie.conditions]
        return tuple(dict.fromkeys([*facts, *filter(None, existence), *solvable]))

    def existence(self, inverse: Term) -> s.Node | None:
        """A long denominator is put in normal form, which may show that it is never zero."""
        theory = self.setting.theory
        node = to_node(inverse.args[0], theory.spellings)
        if not inverse.is_scalar:
            return s.Call("invertible", (node,))
        alone = Setting(theory, inverse.args)
        if len(to_text(node)) > _LONGEST_DENOMINATOR and inverse not in alone.atoms:
            with for_at_most(0.02):
                if simplified := self.prover.simplify(alone, inverse.args[0]):
                    if alone.signs.is_nonsingular(simplified[0]):
                        return None
                    node = min(node, to_node(simplified[0], theory.spellings), key=lambda form: len(to_text(form)))
        return s.Compare(("!=",), (node, s.Number("0")))

    def _objection(self) -> Outcome | None:
        """Without an example, a proof may hold only because nothing meets its hypotheses."""
        missing = Counter(self.source.missing).most_common(1)
        culprit = missing[0][0] if missing else None
        if culprit is not None and culprit.kind == "inverse":
            matrix = excerpt(to_text(to_node(culprit.args[0], self.setting.theory.spellings)))
            fault = f"{matrix} is {'zero' if culprit.is_scalar else 'singular'} in every example that was tried"
        else:
            fault = "no matrices were found that meet the assumptions"
        if proof := find_contradiction(self.prover, self.setting):
            reason = f"{fault}; taken together, the assumptions and the inverses are contradictory"
            return Outcome("undecided", reason, proof=tuple(explain(proof, self.setting, rewriting=False)))
        if not self.source.has_points or (culprit is not None and culprit.kind in ("constant", "function")):
            return None  # it is only that the examples would be irrational
        return Outcome("undecided", f"{fault}, so a proof might rest on a contradiction")


def _sends_ones_to_zero(matrix: Term) -> Comparison:
    image = terms.multiply(matrix, terms.ones(matrix.cols))
    return Comparison("==", image, terms.zero(*image.shape), s.Number("0"))


def find_contradiction(prover: Prover, setting: Setting) -> Proof | None:
    with for_at_most(0.1):
        return prover.contradiction(setting, BRIEF * 4)
    return None


def decide_claim(prover: Prover, setting: Setting, claim: Proposition) -> Outcome:
    def test(example: Instance) -> Outcome | None:
        return None if example.holds(claim) else _refutation(setting, example, _culprit(example, claim), claim)

    is_identity = all(part.operator == "==" and not part.denied for part in comparisons(claim))
    how = (
        "the checker replayed its certificate" if is_identity else "by checked identities and the signs of their terms"
    )
    return Judge(prover, setting, setting.as_written(), test).decide(claim, f"for matrices of any order; {how}")


def _culprit(example: Instance, claim: Proposition) -> Comparison:
    while not isinstance(claim, Comparison):
        claim = next(part for part in claim.parts if not example.holds(part))
    return claim


def _refutation(setting: Setting, example: Instance, culprit: Comparison, claim: Proposition) -> Outcome:
    pair = (culprit.right, culprit.left) if culprit.exchanged else (culprit.left, culprit.right)
    left, right = (spell_value(example, side) for side in pair)
    found = f"the left side is {excerpt(left, _LONGEST_VALUE)} and the right side is {excerpt(right, _LONGEST_VALUE)}"
    shapes = [f"{example.size(side.rows)} x {example.size(side.cols)}" for side in pair]
    if shapes[0] != shapes[1]:
        found += f"; their shapes are {shapes[0]} and {shapes[1]}"
    if len(sides(claim)) > 2:
        found = f"in {excerpt(to_text(culprit.node))}, {found}"
    return replace(refuted_by(setting, example, found), sides=(left, right))


def spell_value(example: Instance, term: Term) -> str:
    return to_text(value_node(example.value(term), term))


def refuted_by(setting: Setting, example: Instance, found: str, without: Term | None = None) -> Outcome:
    """An unknown that was solved for again keeps its name, and the earlier one gets a suffix."""
    letters = [x for x in terms.in_order(example.values) if x.kind != "constant" or x.data in setting.symbols]
    letters = sorted(
        (x for x in letters if x is not without), key=lambda x: (x.kind == "constant", str(x.data) != "D0")
    )
    every = [x for x in example.values if x.kind != "constant"]
    names = {
        x: str(x.data) + "_earlier" * sum(y.data == x.data and y.serial > x.serial for y in every) for x in letters
    }
    shown = order_names(order for x in letters for order in x.rows + x.cols)
    values = {name: str(order) for name, order in example.orders.items() if name not in shown}
    values |= {name: spell_value(example, letter) for letter, name in names.items()}
    where = ", ".join(f"{name} = {excerpt(value, _LONGEST_VALUE)}" for name, value in values.items())
    return Outcome("refuted", f"at {where} {found}" if where else found, values)
