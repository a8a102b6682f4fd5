"""The measures of MAP/PH/1."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.facts import Facts
from symq.algebra.rational import tidy
from symq.answers.derivation import Derivation, Equation
from symq.answers.result import NoClosedFormError
from symq.core import limits
from symq.core.errors import InputError, UnstableError
from symq.formula import syntax as s
from symq.formula.evaluate import evaluate, relation
from symq.formula.field import Field
from symq.formula.matrices import as_matrix, identity, ones, squeezed
from symq.formula.parser import parse
from symq.formula.scope import Macro, Scope, Value, noting_provisos
from symq.models.base import Model, measure
from symq.models.map_ph_1 import formulas
from symq.models.map_ph_1.derivation import NOTATION, derivation
from symq.models.qbd import Blocks, QuasiBirthDeath
from symq.numerics.quantity import Status, status_of
from symq.processes.arrivals import read_arrivals
from symq.processes.law_reader import need_phase_type, read_law
from symq.processes.validation import read_positive, show


class MapPh1(Model):
    kind = "MAP/PH/1"
    keys = ("arrivals", "service", "eps_G", "eps_F")
    methods = {
        "certified": "closed forms where G has one, otherwise logarithmic reduction in ball arithmetic",
        "doubles": "logarithmic reduction in NumPy, with an estimated error",
        "paper": "iteration for G to eps_G, then the F_i to eps_F; its error is its distance from the certified value",
    }
    starter = """\
# A single server, fed by a Markovian arrival process, with phase-type service.
# Try: symq solve FILE --digits 50
model = "MAP/PH/1"

# Or one line: arrivals = "poisson(rate=8)"
[arrivals]
D0 = [[-8, 1], [1, -11]]    # jumps without an arrival; "*" on the diagonal derives it
D1 = [[2, 5], [4, 6]]       # jumps with an arrival

# Or one line: service = "erlang(order=2, rate=30)"
[service]
beta = [1, 0]               # the phase in which a service starts
S = [[-30, 30], [0, -30]]   # jumps between phases; the rest of a row ends the service

# symq check FILE gives a verdict on each claim.
[[steps]]
claim = "mean_in_system ~= 1.1823"
"""

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.arrivals = read_arrivals(spec["arrivals"], facts)
        self.service = need_phase_type(read_law(spec["service"], facts), spec["service"])
        if (phases := self.arrivals.order * self.service.order) > limits.PHASES:
            raise spec["service"].error(f"the two orders give {phases:,} phases", f"the limit is {limits.PHASES:,}")
        self._tolerances = tuple(read_positive(spec[eps], facts) if eps in spec else None for eps in ("eps_G", "eps_F"))
        self._b1 = self.service.moment(1)
        load = self.load()
        cause = f"the load is {show(load)}, so the queue is not stable and has no stationary law"
        cure = (
            f"the arrival rate, {show(self.arrivals.rate)}, must be below the service rate, {show(tidy(1 / self._b1))}"
        )
        facts.require(relation("<", load, sympy.S.One), UnstableError(cause, cure, spec["service"].key), listed=True)
        self._values: dict[tuple[Any, ...], Expr] = {}

    def default_measures(self) -> Sequence[str]:
        means = ("mean_in_system", "var_in_system", "mean_in_queue", "mean_waiting_time", "mean_sojourn_time")
        return ("arrival_rate", "load", "prob_in_system(0)", *means)

    def derive(self, order: int | None) -> Derivation:
        return derivation(self)

    @cached_property
    def inputs(self) -> dict[str, Value]:
        """The names of `given = ["MAP", "PH"]`, with this model's values."""
        flow, law = self.arrivals, self.service
        values = {
            "D0": flow.D0,
            "D1": flow.D1,
            "D": flow.D,
            "lambda": flow.rate,
            "e": ones(flow.order),
            "I": identity(flow.order),
        }
        return values | {
            "beta": law.beta,
            "S": law.S,
            "s0": law.s0,
            "b1": self._b1,
            "e_s": ones(law.order),
            "I_s": identity(law.order),
        }

    def names(self) -> Mapping[str, Value | Macro]:
        blocks = {
            name: Macro(lambda scope, nodes, name=name: self._named_block(name, nodes), "matrix")
            for name in formulas.BLOCKS
        }  # type: ignore[misc]
        return {**self.inputs, **blocks}

    def _named_block(self, name: str, nodes: tuple[s.Node, ...]) -> ImmutableMatrix:
        if nodes:
            raise InputError(f"{name} is a matrix, not a function", f"write {name}*(...) for a product")
        return self.blocks.named[name]

    def _from_inputs(self, text: str) -> ImmutableMatrix:
        with noting_provisos():  # validation has seen to them
            return as_matrix(evaluate(parse(text), Scope(self.inputs)))

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(*map(self._from_inputs, formulas.BLOCKS.values()))

    @cached_property
    def chain(self) -> QuasiBirthDeath:
        given = {name: self._from_inputs(text) for name, text in formulas.HELPERS.items()}
        given |= {"lambda": self.arrivals.rate, "b1": self._b1, "load": self.load()}
        named = formulas.WORKLOAD | formulas.OF_THE_LAW | formulas.DERIVED
        eps_G, eps_F = self._tolerances
        tolerances = (eps_G, eps_G if eps_F is None else eps_F)
        return QuasiBirthDeath(
            self.blocks, self.facts, stable=True, given=given, formulas=named, method=self.method, tolerances=tolerances
        )

    def _value(self, name: str, text: str = "", **arguments: Expr) -> Expr:
        """By its formula, and the same quantity each time."""
        key = (name, *arguments.values())
        if key not in self._values:
            node = parse(text or (formulas.OF_THE_LAW | formulas.DERIVED)[name])
            try:
                self._values[key] = (
                    self._derived(node) if name in formulas.DERIVED else self._of_the_law(node, arguments)
                )
            except NoClosedFormError as lack:
                raise NoClosedFormError(lack.reason, _defining_equations(lack), NOTATION) from None
        return self._values[key]

    def _derived(self, node: s.Node) -> Expr:
        known = self.chain.given
        scope = Scope({name: known[name] if name in known else self._value(name) for name in s.names_in(node)})
        with noting_provisos():
            value = evaluate(node, scope)
        return self._of_the_law(node, {}) if status_of(value) == Status.EXACT else value

    def _of_the_law(self, node: s.Node, arguments: Mapping[str, Expr]) -> Expr:
        depth = int(arguments.get("i", 0))
        return self.chain.value(lambda w: w.evaluate(node, arguments), (1, 1), depth=depth)[0]

    def _at_level(self, name: str, i: Expr) -> Expr:
        if i.is_number and not (i.is_Integer and i >= 0):
            raise InputError(f"{name} takes a whole number, 0 or more", "count the customers in the system")
        if i == 0:
            return self._value(name, formulas.AT_LEVEL_0[name], i=i)
        if i.is_Integer:
            if self.chain.is_symbolic and i > limits.SYMBOLIC_EXPONENT:
                raise InputError(
                    "the level is too high for a closed form", f"the limit is {limits.SYMBOLIC_EXPONENT:,}"
                )
            return self._value(name, i=i)
        if not (i.is_integer and i.is_nonnegative):
            raise InputError(
                f"the argument of {name} may not be a whole number", 'add assume = ["integer(i)"] for its symbol'
            )
        first, second = self.chain.level(1), self.chain.level(2)
        ratio = tidy(sum(second) / sum(first))
        if status_of(ratio) != Status.EXACT or not all(map(self.facts.is_zero, second - ratio * first)):
            raise NoClosedFormError(
                "with a symbol for the level, symq has a closed form only where the law is geometric"
            )
        geometric = self._at_level(name, sympy.S.One) * ratio ** (i - 1)
        return (
            geometric
            if i.is_positive
            else sympy.Piecewise((self._at_level(name, sympy.S.Zero), sympy.Eq(i, 0)), (geometric, True))
        )

    def in_doubles(self, name: str, arguments: tuple[Any, ...], points: Mapping[sympy.Symbol, Any]) -> Any:
        if name not in formulas.OF_THE_LAW | formulas.DERIVED or self.method == "paper":
            return None
        local = dict(zip((parameter.name for parameter in self.measures()[name].parameters), arguments, strict=True))
        level = local.get("i", sympy.S.One)
        if not (level.is_Integer and level >= 0 and local.get("t", sympy.S.One).is_positive):
            return None
        node = parse(formulas.AT_LEVEL_0[name]) if level == 0 else self.chain.formulas[name]
        return tuple(
            part[:, 0, 0] for part in self.chain.in_doubles(points).estimate(lambda w: w.evaluate(node, local))
        )

    @measure(r"\lambda")
    def arrival_rate(self) -> Expr:
        """The mean number of arrivals in unit time."""
        return self.arrivals.rate

    @measure(r"c_{\mathrm{var}}^{2}")
    def arrival_scv(self) -> Expr:
        """The squared coefficient of variation of the time between arrivals."""
        return self.arrivals.scv

    @measure(r"c_{\mathrm{cor}}", r"c_{\mathrm{cor}}(#1)")
    def arrival_correlation(self, k: int = 1) -> Expr:
        """The correlation of two times between arrivals that are k apart."""
        return self.arrivals.correlation(k)

    @measure(r"\rho")
    def load(self) -> Expr:
        """The arrival rate times the mean service time."""
        return tidy(self.arrivals.rate * self._b1)

    @measure("L")
    def mean_in_system(self) -> Expr:
        """The mean number of customers, the one in service included."""
        return self._value("mean_in_system")

    @measure(r"\sigma_{L}^{2}")
    def var_in_system(self) -> Expr:
        """The variance of that number."""
        return self._value("var_in_system")

    @measure("L_{q}")
    def mean_in_queue(self) -> Expr:
        """The mean number of customers who wait."""
        return self._value("mean_in_queue")

    @measure("W_{q}")
    def mean_waiting_time(self) -> Expr:
        """A customer's mean time before service."""
        return self._value("mean_waiting_time")

    @measure("W")
    def mean_sojourn_time(self) -> Expr:
        """A customer's mean time in the system."""
        return self._value("mean_sojourn_time")

    @measure(r"W_{\mathrm{virt}}")
    def mean_virtual_waiting_time(self) -> Expr:
        """The mean work in the system at an arbitrary moment."""
        return self._value("mean_virtual_waiting_time")

    @measure("p_{#1}")
    def prob_in_system(self, i: Expr) -> Expr:
        """The probability of i customers at an arbitrary moment."""
        return tidy(1 - self.load()) if i == 0 and self.method == "certified" else self._at_level("prob_in_system", i)

    @measure(r"p_{#1}^{\mathrm{arr}}")
    def prob_arrival_sees(self, i: Expr) -> Expr:
        """The probability that an arrival finds i customers."""
        return self._at_level("prob_arrival_sees", i)

    @measure("F_{W}(#1)")
    def sojourn_cdf(self, t: Expr) -> Expr:
        """The probability that a customer stays no longer than t."""
        if self.facts.implies(relation("<=", t, sympy.S.Zero)):
            return sympy.S.Zero
        if self.chain.is_symbolic or t.free_symbols or (self.blocks.local.rows == 1 and self.method == "certified"):
            value = self._closed_sojourn_cdf(t)
            return (
                value
                if self.facts.implies(relation(">=", t, sympy.S.Zero))
                else sympy.Piecewise((value, t > 0), (0, True))
            )
        return self.chain.enclosed(lambda w: w.evaluate(self.chain.formulas["sojourn_cdf"], {"t": t}), (1, 1))[0]

    def _closed_sojourn_cdf(self, t: Expr) -> Expr:
        """The survival function solves the linear equation whose characteristic polynomial is that of T."""
        T = self.chain.value(lambda w: w["T"], self.blocks.local.shape) if self.blocks.local.rows <= 2 else None
        if T is None or status_of(T) != Status.EXACT:
            shown = Equation(s.Compare(("==",), (parse("sojourn_cdf(t)"), self.chain.formulas["sojourn_cdf"])))
            raise NoClosedFormError("exp(T*t) is found in closed form only for up to two phases", [shown], NOTATION)
        if T.rows == 1:
            return 1 - sympy.exp(T[0] * t)
        middle, spread = tidy(T.trace() / 2), sympy.sqrt(tidy((T[0, 0] - T[1, 1]) ** 2 / 4 + T[0, 1] * T[1, 0]))
        slope = tidy(-self._of_the_law(parse("p0*Q01*Q10*e0/lambda"), {}) - middle)
        if self.facts.is_zero(spread):
            return 1 - (1 + slope * t) * sympy.exp(middle * t)
        self.facts.require(
            relation("!=", spread, sympy.S.Zero), InputError("the eigenvalues of T cannot be told apart")
        )
        return 1 - sum((1 + side * slope / spread) * sympy.exp((middle + side * spread) * t) for side in (1, -1)) / 2

    @measure(r"\boldsymbol{\theta}", kind="row")
    def theta(self) -> ImmutableMatrix:
        """The stationary law of the arrival phase."""
        return self.arrivals.theta

    @measure("G", kind="matrix")
    def G(self) -> ImmutableMatrix:
        """The phase in which the level first falls, for each phase at the start."""
        return self.chain.G()

    @measure("R", kind="matrix")
    def R(self) -> ImmutableMatrix:
        """The matrix with level(i + 1) = level(i)*R for i from 1."""
        return self.chain.R()

    @measure("Q_{#1,#2}", kind="matrix")
    def block(self, i: int, j: int) -> ImmutableMatrix:
        """The rates from the states with i customers to those with j."""
        return self.blocks.block(i, j)

    @measure(r"\mathbf{p}_{#1}", kind="row")
    def level(self, i: int) -> ImmutableMatrix:
        """The stationary probabilities of the states with i customers."""
        return squeezed(self.chain.level(i))


def _defining_equations(lack: NoClosedFormError) -> list[Any]:
    """The blocks and the moments too, unless they are there already."""
    texts = (formulas.BLOCKS, {name: formulas.OF_THE_LAW[name] for name in ("mean_in_system", "second_moment")})
    before, after = ([Equation(parse(f"{name} == {text}")) for name, text in part.items()] for part in texts)
    return list(dict.fromkeys([*before, *lack.equations, *after]))
