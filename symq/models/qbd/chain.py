"""The stationary law of a quasi-birth-death chain: pᵢ = p₁Rⁱ⁻¹.

One set of formulas is evaluated in closed form, in balls or in doubles, and is what `symq derive` prints.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import sympy
from flint import arb, arb_mat, ctx
from sympy import ImmutableMatrix

from symq.algebra.facts import Facts
from symq.answers.derivation import Equation, Item
from symq.answers.result import NoClosedFormError
from symq.core import limits
from symq.core.errors import InputError
from symq.formula import syntax as s
from symq.formula.evaluate import relation
from symq.formula.matrices import as_matrix, identity, ones
from symq.formula.notation import Notation
from symq.formula.parser import parse
from symq.models.qbd.blocks import Blocks, Pattern, Support, masked, members
from symq.models.qbd.closed_form import closed_g, field_for
from symq.numerics.arithmetic import Balls, Matrix, Workspace
from symq.numerics.balls import to_ball, widened
from symq.numerics.enclosed_matrices import quantities
from symq.numerics.logarithmic_reduction import enclose_thin_g
from symq.numerics.quantity import Status, status_of, symbols_of

FORMULAS = {
    "U": "Q1 + Q2*G",
    "N": "inv(-U)",
    "R": "Q2*N",
    "Z": "inv(I1 - R)",
    "G0": "N*Q10",
    "w": "e0 + Q01*(N*(Z*e1))",
    "p0": "transpose(e0)*inv(w*transpose(e0) - Q00 - Q01*G0)",
    "p1": "p0*Q01*N",
    "m0": "p1*Z",
    "m1": "m0*Z",
    "m2": "2*m1*Z - m1",
}
"""p0 solves p₀(Q₀₀ + Q₀₁G₀) = 0 and p₀w = 1 at once, and mₖ is the sum of iᵏpᵢ over the levels from 1."""

THIN_FORMS = {"G": "X*V", "U": "Q1 + Q2*X*V"}
"""In numbers, G is found as a thin X, since Q0 = thin·V."""

NOTATION = Notation(
    {
        **dict.fromkeys(("Q", "Q00", "Q01", "Q10", "Q0", "Q1", "Q2", "G", "G0", "U", "N", "R", "Z", "I1"), "matrix"),
        **dict.fromkeys(("p0", "p1", "m0", "m1", "m2"), "row"),
        **dict.fromkeys(("e0", "e1", "w"), "column"),
    },
    {"Q00": "Q_{0,0}", "Q01": "Q_{0,1}", "Q10": "Q_{1,0}", "I1": "I", "e0": r"\mathbf{e}", "e1": r"\mathbf{e}"},
)
_EXACT_STATES, _EXACT_PHASES, _EXACT_LEVELS = 24, 6, 200
"""With numbers for rates, a closed form is sought only up to these sizes."""
_MANY_PHASES = 40
"""From here on, Newton's method repays the import of NumPy."""

Compute = Callable[[Workspace], Matrix]


def equations(*names: str) -> list[Item]:
    return [Equation(s.Compare(("==",), (s.Name(name), parse(FORMULAS[name])))) for name in names]


G_EQUATION = Equation(parse("Q0 + Q1*G + Q2*G^2 == 0"), "the least nonnegative solution")


class QuasiBirthDeath:
    """`stable` says that the caller has decided stability. `given` and `formulas` add names for `value` to use.

    `method` is "certified", or "paper" with its `tolerances` eps_G and eps_F.
    """

    def __init__(
        self,
        blocks: Blocks,
        facts: Facts,
        *,
        stable: bool = False,
        given: Mapping[str, Any] | None = None,
        formulas: Mapping[str, str] | None = None,
        method: str = "certified",
        tolerances: tuple[sympy.Expr | None, sympy.Expr | None] = (None, None),
    ) -> None:
        order, boundary = blocks.local.rows, blocks.boundary_local.rows
        if max(order, boundary) > limits.PHASES:
            raise InputError(f"a level has {max(order, boundary):,} states", f"the limit is {limits.PHASES:,}")
        if not stable:
            blocks.require_stability(facts)
        self.blocks, self.facts, self.method, self._tolerances = blocks, facts, method, tolerances
        thin, V = blocks.thin_down
        self.given = {
            **blocks.named,
            "thin": thin,
            "V": V,
            "I1": identity(order),
            "e0": ones(boundary),
            "e1": ones(order),
            **(given or {}),
        }
        self.formulas = {name: parse(text) for name, text in {**FORMULAS, **THIN_FORMS, **(formulas or {})}.items()}
        self.is_symbolic = any(entry.free_symbols for block in blocks.named.values() for entry in set(block.values()))
        self._exact: dict[Any, Workspace | NoClosedFormError] = {}
        self._workspaces: dict[tuple[str, int], Workspace | None] = {}
        if not stable:
            self.support.level(0)  # refuses two closed classes

    @cached_property
    def support(self) -> Support:
        return Support(self.blocks)

    def G(self) -> ImmutableMatrix:
        return self.value(lambda w: w["G"], self.blocks.local.shape, pattern=self.support.G)

    def R(self) -> ImmutableMatrix:
        return self.value(lambda w: w["R"], self.blocks.local.shape, pattern=self.support.R)

    def level(self, i: int) -> ImmutableMatrix:
        shape = (1, self.blocks.block(i, i).rows)
        return self.value(lambda w: level_row(w, i), shape, pattern=[self.support.level(i)], depth=i)

    def expectation(
        self, boundary: ImmutableMatrix, levels: Sequence[ImmutableMatrix], tail: ImmutableMatrix, j: sympy.Symbol
    ) -> sympy.Expr:
        """A reward's mean. It is a column for each of levels 0..m, and polynomials in j for level m + 1 + j."""
        rewards = [boundary, *levels, tail]
        supports = [*map(self.support.level, range(len(levels) + 1)), self.support.from_level(len(levels) + 1)]
        met = {reward[state] for reward, support in zip(rewards, supports, strict=True) for state in members(support)}
        if len(met) == 1 and not tail.has(j):
            return met.pop()
        differences = []  # tail = Σ binomial(j, k)·differences[k]
        while tail.todok():
            differences.append(tail.xreplace({j: sympy.S.Zero}))
            tail = (tail.xreplace({j: j + 1}) - tail).expand()

        def compute(w: Workspace) -> Matrix:
            total, row = w["p0"] * w.convert(boundary), w["p1"]
            for reward in levels:
                total, row = total + row * w.convert(reward), row * w["R"]
            for difference in differences:  # Σ binomial(j, k)·Rʲ = RᵏZᵏ⁺¹
                row = row * w["Z"]
                total, row = total + row * w.convert(difference), row * w["R"]
            return total

        used = {entry for reward in (boundary, *levels, *differences) for entry in reward.values()}
        return self.value(compute, (1, 1), uses=sorted(used, key=sympy.default_sort_key), depth=len(levels))[0]

    def value(
        self,
        compute: Compute,
        shape: tuple[int, int],
        uses: Sequence[sympy.Expr] = (),
        pattern: Pattern | None = None,
        depth: int = 0,
    ) -> ImmutableMatrix:
        """A closed form, or quantities. `compute` converts the SymPy values `uses`, and goes up to level `depth`."""
        symbolic = self.is_symbolic or any(map(symbols_of, uses))
        if symbolic or (self.method == "certified" and depth <= _EXACT_LEVELS and self._is_small()):
            try:
                return self._closed_form(compute, uses)
            except NoClosedFormError as lack:
                if symbolic:
                    shown = [G_EQUATION, *equations(*FORMULAS)]
                    raise NoClosedFormError(lack.reason, shown, NOTATION) from None
        return self.enclosed(compute, shape, pattern, uses)

    def enclosed(
        self, compute: Compute, shape: tuple[int, int], pattern: Pattern | None = None, uses: Sequence[sympy.Expr] = ()
    ) -> ImmutableMatrix:
        """Quantities, for a chain with numbers for rates."""
        trusted = self.method == "certified" and status_of(sympy.Tuple(*uses)) in (Status.EXACT, Status.CERTIFIED)
        status = Status.CERTIFIED if trusted else Status.ESTIMATED
        return masked(quantities(lambda bits: self._balls(compute, shape, bits), shape, status), pattern)

    def _is_small(self) -> bool:
        order = self.blocks.local.rows
        return bool(
            order + self.blocks.boundary_local.rows <= _EXACT_STATES
            and (order <= _EXACT_PHASES or self.given["V"].rows == 1)
        )

    def _closed_form(self, compute: Compute, uses: Sequence[sympy.Expr]) -> ImmutableMatrix:
        field = field_for(
            self.blocks, [*(entry for value in self.given.values() for entry in as_matrix(value).values()), *uses]
        )
        key = tuple(field.generators)
        if key not in self._exact:
            try:
                G = closed_g(self.blocks, field, self.facts)
                self._exact[key] = workspace = Workspace(
                    G.numbers, self.given, {**self.formulas, "U": parse(FORMULAS["U"])}
                )
                workspace.known["G"] = G
            except NoClosedFormError as lack:
                self._exact[key] = lack
        if isinstance(found := self._exact[key], NoClosedFormError):
            raise found
        answer = compute(found)
        value = answer.numbers.to_sympy(answer)
        for power in value.atoms(sympy.Pow):  # a rationalised denominator may vanish where the value is finite
            if power.exp.is_negative:
                refusal = NoClosedFormError("the closed form of G divides by zero at these rates")
                if self.facts.decide(nonzero := relation("!=", power.base, sympy.S.Zero)) is not True:
                    if not power.base.free_symbols:
                        raise refusal
                    self.facts.require(nonzero, InputError(refusal.reason, "give the symbols values"))
        return value

    def _balls(self, compute: Compute, shape: tuple[int, int], bits: int) -> arb_mat:
        certified = compute(self._workspace("certified", bits))
        if self.method == "certified":
            return certified
        pairs = zip(compute(self._workspace("paper", bits)).entries(), certified.entries(), strict=True)
        return arb_mat(*shape, [widened(found.mid(), (found.mid() - truth).abs_upper()) for found, truth in pairs])

    def _workspace(self, method: str, bits: int) -> Workspace:
        if (method, bits) not in self._workspaces:
            w = Workspace(Balls(), self.given, self.formulas)
            try:
                if method == "certified":
                    w.known["X"] = _enclose_x([w[name] for name in ("thin", "V", "Q1", "Q2")], ctx.prec - 8)
                else:
                    from symq.models.qbd.iteration import iterate

                    iterate(w, *(arb(2) ** -(bits + 8) if eps is None else to_ball(eps) for eps in self._tolerances))
            except ZeroDivisionError:
                self._workspaces[method, bits] = None
            self._workspaces.setdefault((method, bits), w)
        if (found := self._workspaces[method, bits]) is None:
            raise ZeroDivisionError
        return found


def _enclose_x(blocks: list[arb_mat], bits: int) -> arb_mat:
    down, V, local, up = blocks
    if local.nrows() >= _MANY_PHASES:
        from symq.numerics.newton_enclosure import enclose_by_newton

        if (found := enclose_by_newton(down, V, local, up, bits)) is not None:
            return found
    return enclose_thin_g(down, V, local, up, bits)


def level_row(w: Workspace, i: int) -> Matrix:
    return w.times_power(w["p1"], w["R"], i - 1) if i else w["p0"]
