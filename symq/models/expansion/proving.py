"""The collected equations as formulas, each put to the prover for matrices of any order."""

from collections.abc import Callable, Iterable, Mapping

import sympy
from sympy import Expr

from symq.algebra.noncommutative.outcome import Outcome
from symq.algebra.noncommutative.session import Session
from symq.answers.derivation import Equation, Item, Prose, Section
from symq.core.budget import OutOfTimeError, time_limit
from symq.core.errors import InputError
from symq.core.progress import report_progress
from symq.formula import syntax as s
from symq.formula.from_sympy import from_sympy
from symq.formula.notation import Kind, Notation
from symq.models.expansion.collecting import GENERATOR, IDENTITY, Collector, Form, Stage
from symq.models.expansion.values import check_order

HIGHEST_PROVED_ORDER = 20
HIGHEST_WRITTEN_OUT = 8
_HIGHEST_SHOWN_WRITTEN_OUT = 3
"""Past this order a constant is shown only through the rows, since its closed form fills pages."""
S, X = sympy.Symbol("S"), sympy.Symbol("x")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ZERO, _E = s.Number("0"), s.Name("e")


def session_for(given: str, shapes: Mapping[str, str] | None = None) -> Session:
    session = Session()
    session.give(given)
    for name, shape in (shapes or {}).items():
        session.declare(name, shape)
    return session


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


def _sums_to_zero(row: str) -> s.Node:
    return equal(s.Product((s.Name(row), _E)), _ZERO)


def _sides(stage: Stage) -> tuple[s.Node, s.Node]:
    """Of the equation for the stage's row."""
    return s.Product((s.Name(row_name(stage.order)), s.Name(GENERATOR))), form_node(stage.right_side)


class Proof:
    """`new_session` makes a session that knows D, theta, e and the collector's letters."""

    def __init__(self, collector: Collector, new_session: Callable[[], Session]) -> None:
        self.collector, self._new_session = collector, new_session
        self.verdicts: list[str] = []
        """Of every step so far."""
        self._sections: list[Section] = []
        self._whole, self._solved = new_session(), 0
        """The session in which the rows and constants up to that order are written out."""

    def sections(self, order: int) -> list[Section]:
        check_order(order, most=HIGHEST_PROVED_ORDER)
        while len(self._sections) < order:
            stage = self.collector.stage(len(self._sections) + 1)
            self._sections.append(Section(f"Order {stage.order}", tuple(self._steps(stage))))
            report_progress("proving, in orders", stage.order, order)
        return self._sections[:order]

    @property
    def notation(self) -> Notation:
        kinds: dict[str, Kind] = {"S": "scalar", "x": "scalar"}
        for k in range(1, len(self._sections) + 1):
            kinds |= {row_name(k): "row", self.collector.stage(k).constant.name: "scalar"}
        return self._whole.notation.extended(kinds, {"g": r"\mathbf{g}"})

    def written_out(self, order: int) -> s.Node:
        """The constant in θ, the letters and one inverse."""
        check_order(order, most=HIGHEST_WRITTEN_OUT)
        self.sections(min(order, _HIGHEST_SHOWN_WRITTEN_OUT))
        while self._solved < order:
            self._solved += 1
            self._constant(self._whole, self.collector.stage(self._solved))
            self._row(self._whole, self.collector.stage(self._solved))
        stage = self.collector.stage(order)
        if order == 1:
            return form_node(stage.definition, _E)
        try:
            with time_limit():
                return self._whole.normal_form(s.Name(stage.constant.name))
        except OutOfTimeError:
            raise InputError(f"the constant of order {order} is too long to write out", "use derive") from None

    def _steps(self, stage: Stage) -> Iterable[Item]:
        k, top = stage.order, max(stage.residuals)
        session = self._whole if k <= _HIGHEST_SHOWN_WRITTEN_OUT else self._session_after(k - 1)
        yield Prose(f"The coefficient of {raised('x', k)}{raised('S', top)} must vanish:")
        yield Equation(equal(form_node(stage.residuals[top]), _ZERO))
        yield Prose("Multiplied by e it loses the unknown row, since De = 0. So it is solvable only with")
        yield self._constant(session, stage)
        if session is self._whole:
            self._solved, constant = k, s.Name(stage.constant.name)
            if k > 1:
                closed = equal(constant, session.normal_form(constant))
                yield Equation(closed, self._verdict(session.claim, closed))
        yield Prose("It is then solvable, and one solution sums to 0:")
        yield self._row(session, stage)
        if len(stage.residuals) > 1:
            yield Prose("The lower powers of S repeat the earlier equations, which fixes the rest of the exponent:")
            yield from (self._repeat(session, stage, power) for power in sorted(set(stage.residuals) - {top}))
        if self.collector.degree:
            yield Equation(equal(s.Name(f"c{k}"), from_sympy(rate_expression(stage))))

    def _session_after(self, order: int) -> Session:
        """With any earlier constants, and any earlier rows that sum to 0: a step needs no more, and stays short."""
        session = self._new_session()
        for k in range(1, order + 1):
            if (constant := self.collector.stage(k).constant.name) not in session.notation.kinds:
                session.declare(constant, "1 x 1")
            session.declare(row_name(k), "1 x n")
            session.solve(_sums_to_zero(row_name(k)), row_name(k))
        return session

    def _constant(self, session: Session, stage: Stage) -> Equation:
        """A name that the session has already, as a MAP has λ, is a claim."""
        name, body = stage.constant.name, form_node(stage.definition, _E)
        formula = equal(s.Name(name), body)
        if name in session.notation.kinds:
            return Equation(formula, self._verdict(session.claim, formula))
        session.define(s.Definition(name, (), body))
        return Equation(formula)

    def _row(self, session: Session, stage: Stage) -> Equation:
        row = row_name(stage.order)
        formula = s.Logic("and", (equal(*_sides(stage)), _sums_to_zero(row)))
        return Equation(formula, self._verdict(session.solve, formula, row))

    def _repeat(self, session: Session, stage: Stage, power: int) -> Equation:
        """What is proved is that the coefficient is a multiple of an earlier equation."""
        earlier, residual = self.collector.stage(power // self.collector.degree), stage.residuals[power]
        left, right = _sides(earlier)
        multiple = signed_sum([(residual[earlier.order, GENERATOR], (s.Sum((left, s.Negate(right))),))])
        verdict = self._verdict(session.claim, equal(form_node(residual), multiple))
        return Equation(equal(form_node(residual), _ZERO), f"at {raised('S', power)}: {verdict}")

    def _verdict(self, decide: Callable[..., Outcome], *step: s.Node | str) -> str:
        try:
            with time_limit():
                outcome = decide(*step)
        except OutOfTimeError as late:
            outcome = Outcome("undecided", str(late))
        self.verdicts.append(outcome.verdict)
        return outcome.verdict if outcome.verdict == "proved" else f"{outcome.verdict}: {outcome.reason}"
