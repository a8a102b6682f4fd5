"""The collected equations as formulas, each put to the prover for matrices of any order."""

from collections.abc import Iterable

import sympy
from sympy import Expr

from symq.algebra.noncommutative.session import Session
from symq.answers.derivation import Equation, Item, Prose, Section
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.progress import report_progress
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.notation import Kind, Notation
from symq.models.expansion.collecting import GENERATOR, IDENTITY, Collector, Form, Stage
from symq.models.expansion.values import check_order

HIGHEST_PROVED_ORDER = 12
HIGHEST_WRITTEN_OUT = 3
"""Past this order a constant is shown only through the rows, since its closed form fills pages."""
S, X = sympy.Symbol("S"), sympy.Symbol("x")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ZERO, _E = s.Number("0"), s.Name("e")


def row_name(r: int) -> str:
    return "theta" if r == 0 else "g" if r == 1 else f"g{r}"


def raised(letter: str, power: int) -> str:
    """A power in plain text."""
    return letter + str(power).translate(_SUPERSCRIPTS) if power > 1 else letter * power


def equal(*sides: s.Node) -> s.Node:
    return s.Compare(("==",) * (len(sides) - 1), sides)


def signed_sum(terms: Iterable[tuple[Expr, tuple[s.Node, ...]]]) -> s.Node:
    """Of coefficients times products of matrices, which keep their order."""
    nodes: list[s.Node] = []
    for coefficient, factors in terms:
        negative = coefficient.could_extract_minus_sign()
        size = -coefficient if negative else coefficient
        scalar = from_sympy(size)
        lead = () if size == 1 else scalar.factors if isinstance(scalar, s.Product) else (scalar,)
        product = s.Product((*lead, *factors)) if len(lead) + len(factors) > 1 else (*lead, *factors)[0]
        nodes.append(s.Negate(product) if negative else product)
    nodes.sort(key=lambda node: isinstance(node, s.Negate))
    return s.Sum(tuple(nodes)) if nodes[1:] else nodes[0] if nodes else _ZERO


def form_node(form: Form, *after: s.Node) -> s.Node:
    return signed_sum(
        (c, (s.Name(row_name(r)), *(() if letter == IDENTITY else (s.Name(letter),)), *after))
        for (r, letter), c in sorted(form.items(), key=lambda item: (item[0][1] != IDENTITY, item[0]))
    )


def rate_expression(stage: Stage) -> Expr:
    return sympy.Add(*(c * S**power for power, c in stage.rate.items()))


class Proof:
    """The session must know D, theta, e and the collector's letters."""

    def __init__(self, collector: Collector, session: Session) -> None:
        self.collector, self.session = collector, session
        self.verdicts: list[str] = []
        """Of every step so far."""
        self._sections: list[Section] = []

    def sections(self, order: int) -> list[Section]:
        check_order(order, most=HIGHEST_PROVED_ORDER)
        while len(self._sections) < order:
            stage = self.collector.stage(len(self._sections) + 1)
            self._sections.append(Section(f"Order {stage.order}", tuple(self._steps(stage))))
            report_progress("proving, in orders", stage.order, order)
        return self._sections[:order]

    @property
    def notation(self) -> Notation:
        orders = range(1, len(self._sections) + 1)
        rows: dict[str, Kind] = {row_name(r): "row" for r in orders}
        return self.session.notation.extended({**rows, "S": "scalar", "x": "scalar"}, {"g": r"\mathbf{g}"})

    def written_out(self, order: int) -> s.Node:
        """The constant in θ, the letters and one inverse."""
        self.sections(order)
        stage = self.collector.stage(order)
        return form_node(stage.definition, _E) if order == 1 else self.session.normal_form(s.Name(stage.constant.name))

    def _steps(self, stage: Stage) -> Iterable[Item]:
        k, top = stage.order, max(stage.residuals)
        row, constant = s.Name(row_name(k)), s.Name(stage.constant.name)
        yield Prose(f"The coefficient of {raised('x', k)}{raised('S', top)} must vanish:")
        yield Equation(equal(form_node(stage.residuals[top]), _ZERO))
        yield Prose("Multiplied by e it loses the unknown row, since De = 0. So it is solvable only with")
        definition = form_node(stage.definition, _E)
        if stage.constant.name in self.session.notation.kinds:
            yield self._checked(equal(constant, definition))
        else:
            self.session.define(s.Definition(stage.constant.name, (), definition))
            yield Equation(equal(constant, definition))
        if 1 < k <= HIGHEST_WRITTEN_OUT:
            yield self._checked(equal(constant, self.session.normal_form(constant)))
        yield Prose("It is then solvable, and one solution sums to 0:")
        equation = equal(s.Product((row, s.Name(GENERATOR))), form_node(stage.right_side))
        yield self._checked(s.Logic("and", (equation, equal(s.Product((row, _E)), _ZERO))), unknown=row.name)
        if len(stage.residuals) > 1:
            yield Prose("The lower powers of S repeat the earlier equations, which fixes the rest of the exponent:")
            for power in sorted(set(stage.residuals) - {top}):
                yield self._checked(equal(form_node(stage.residuals[power]), _ZERO), about=f"at {raised('S', power)}: ")
        if self.collector.degree:
            yield Equation(equal(s.Name(f"c{k}"), from_sympy(rate_expression(stage))))

    def _checked(self, formula: s.Node, unknown: str = "", about: str = "") -> Equation:
        try:
            with time_limit():
                outcome = self.session.solve(formula, unknown) if unknown else self.session.claim(formula)
            verdict = str(outcome.verdict)
            remark = verdict if verdict == "proved" else f"{verdict}: {outcome.reason}"
        except OutOfTimeError as late:
            verdict, remark = "undecided", f"undecided: {late}"
        self.verdicts.append(verdict)
        return Equation(formula, about + remark)
