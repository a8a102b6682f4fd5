"""The model `chain`: it finds out what kind of chain it was given, and hands each measure to that kind's solver."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import sympy

from symq.algebra.facts import Facts
from symq.answers.derivation import Derivation
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import InputError, NoClosedFormError, UnstableError, excerpt, warn
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.matrices import check_size
from symq.models.base import Condition, Model, StateFormula, measure
from symq.models.chain.exploration import Graph, TooManyStatesError, explore, reward, volume, window
from symq.models.chain.rules import Lattice, check_lets, read_lattice
from symq.models.chain.tails import UnsettledError, drifts, formulas_of, grows_forever, period_of, thresholds
from symq.models.finite import FiniteChain
from symq.numerics.quantity import symbols_of

if TYPE_CHECKING:
    from symq.models.chain.levels import Levels
    from symq.models.chain.truncation import Truncation

_FEW_STATES = 2_000
"""Up to here, balance is checked state by state."""
_NEAR = 4
_WIDEST_FLOOR = 100_000
"""In states below the thresholds that a truncation starts from."""

STARTER = """\
# A Markov chain of your own. This one is M/M/2 with room for K customers.
model = "chain"
symbols = ["lambda", "mu"]   # these stay symbols; --set lambda=3 gives one a value

[parameters]
K = 4

[state]                      # whole numbers; a range may end at inf
n = "0..K"

[[transitions]]              # where `when` holds, the state changes as `to` says, at `rate`
when = "n < K"
rate = "lambda"
to = { n = "n + 1" }

[[transitions]]
when = "n > 0"
rate = "min(n, 2)*mu"
to = { n = "n - 1" }

[[steps]]                    # symq check proves this, or names a state where it fails
claim = "balances(if(n == 0, 1, 2*(lambda/(2*mu))^n))"
"""


class Chain(Model):
    kind = "chain"
    keys: ClassVar[tuple[str, ...]] = ("state", "transitions", "initial")
    starter = STARTER

    def __init__(self, spec: Field, facts: Facts) -> None:
        super().__init__(spec, facts)
        self.lattice = self._read_lattice()
        self.variables = {symbol.name: symbol for symbol in self.lattice.symbols}
        check_lets(spec, self.variables)
        self._wider_levels: dict[int, Levels | Graph] = {}
        self._truncations: dict[tuple[int, ...], Truncation] = {}

    def _read_lattice(self) -> Lattice:
        return read_lattice(self.spec, self.facts)

    def default_measures(self) -> Sequence[str]:
        start = " and ".join(
            f"{name} == {value}" for name, value in zip(self.variables, self.lattice.initial, strict=True)
        )
        count = [] if self.lattice.unbounded or "states" in self.spec.scope.names else ["states"]
        return [*count, f"prob({start})", *(f"mean({name})" for name in self.variables)]

    def derive(self, order: int | None) -> Derivation:
        from symq.models.chain.derivation import derive_chain

        return derive_chain(self, order)

    # The kind of chain

    @cached_property
    def structure(self) -> "Graph | Levels | None":
        """All its states if they are finitely many; its levels if they repeat; otherwise None."""
        lattice = self.lattice
        if not lattice.unbounded:
            return explore(lattice, lattice.ceilings)  # type: ignore[arg-type]
        if len(lattice.unbounded) == 1:
            from symq.models.chain.levels import find_levels

            with suppress(UnsettledError):
                return find_levels(lattice)
        if not self._is_infinite:
            with suppress(TooManyStatesError):
                if (graph := explore(lattice, self._tops(thresholds(lattice, formulas_of(lattice)), 8))).is_closed:
                    return graph
        return None

    @cached_property
    def _is_infinite(self) -> bool:
        """True is a proof."""
        return grows_forever(self.lattice, self.first_states(60).places)

    def _tops(self, reach: Sequence[int], margin: int) -> list[int]:
        ceilings = self.lattice.ceilings
        return window(
            self.lattice, [x + margin if top is None else top for x, top in zip(reach, ceilings, strict=True)]
        )

    @cached_property
    def _finite(self) -> FiniteChain:
        graph = self.structure
        assert isinstance(graph, Graph)
        return FiniteChain(graph.size, graph.sources, graph.targets, graph.kinds, graph.rates, graph.describe)

    def first_states(self, most: int) -> Graph:
        """The whole chain if it has no more states than that; otherwise a window around the initial state."""
        lattice = self.lattice

        def within(reach: int) -> list[int]:
            return window(lattice, [start + reach for start in lattice.initial])

        best, low, high = explore(lattice, within(0)), 0, most + 1
        while high - low > 1 and not best.is_closed:  # doubling, and then bisecting
            reach = min(2 * low + 1, (low + high) // 2)
            try:
                best, low = explore(lattice, within(reach), most), reach
            except TooManyStatesError:
                high = reach
        return best

    def refuse_if_unstable(self) -> None:
        """Silent unless it is proved that there is no stationary law. It solves nothing."""
        if not self.lattice.unbounded:
            return
        with suppress(UnsettledError, NoClosedFormError, TooManyStatesError):
            structure = self.structure
            if structure is None:
                self._is_stable()
            elif not isinstance(structure, Graph):
                structure.blocks.require_stability(self.facts.given())

    # Means

    def expectation(self, formula: sympy.Expr) -> sympy.Expr:
        structure = self.structure
        if isinstance(structure, Graph):
            return self._finite.expectation(*reward(self.lattice, structure.states, formula))
        if structure is not None:
            with suppress(UnsettledError):
                return self._levels_for(structure, formula).expectation(formula)
        truncation, corner = self.truncation(formula), thresholds(self.lattice, [formula, *formulas_of(self.lattice)])
        return truncation.expectation(formula, corner) if formula.has(*self.lattice.symbols) else formula

    def _levels_for(self, levels: "Levels", formula: sympy.Expr) -> "Levels":
        """With levels so wide that the formula's remainders are the same in each."""
        from symq.models.chain.levels import find_levels

        _ = levels.engine  # refuses an unstable chain, whatever the formula
        stride = period_of([formula], self.lattice.symbols[levels.variable])
        if levels.width % stride == 0:
            return levels
        if stride not in self._wider_levels:
            self._wider_levels[stride] = find_levels(self.lattice, stride)
        wider = self._wider_levels[stride]
        assert not isinstance(wider, Graph)
        return wider

    def truncation(self, formula: sympy.Expr) -> "Truncation":
        """One that starts past the thresholds of the rules and of the formula."""
        from symq.models.chain.derivation import NOTATION, general_balance
        from symq.models.chain.truncation import Truncation

        lattice = self.lattice
        if symbols := symbols_of(sympy.Tuple(formula, *formulas_of(lattice))) - set(lattice.symbols):
            self._is_stable()
            names = ", ".join(sorted(symbol.name for symbol in symbols))
            reason = f"symq has no closed form for it in this infinite chain; use --set for {names}"
            raise NoClosedFormError(reason, general_balance(lattice), NOTATION)
        floors = [max(pair) for pair in zip(self._floors, thresholds(lattice, [formula]), strict=True)]
        floors = floors if self._is_affordable(floors) else self._floors
        # A near threshold lies within the first window anyway.
        key = tuple(
            floors[at] if floors[at] > lattice.initial[at] + _NEAR else lattice.initial[at] for at in lattice.unbounded
        )
        if key not in self._truncations:
            self._truncations[key] = Truncation(lattice, key, self._is_assumed_stable)
        return self._truncations[key]

    def _is_affordable(self, floors: Sequence[int]) -> bool:
        sizes = (floors[at] - self.lattice.initial[at] for at in self.lattice.unbounded)
        phases = volume(self.lattice, self._tops(self.lattice.lows, 0))
        return min(phases, 50) * math.prod(size for size in sizes if size > _NEAR) <= _WIDEST_FLOOR

    @cached_property
    def _floors(self) -> list[int]:
        """Past the thresholds, and past the last mode: a window that ended in a valley would seem to be enough."""
        floors = thresholds(self.lattice, formulas_of(self.lattice))
        past_modes = list(map(max, floors, thresholds(self.lattice, drifts(self.lattice))))
        if self._is_affordable(past_modes):
            return past_modes
        if self._is_affordable(floors):
            warn(f"the drift turns as far out as {max(past_modes):,}; the estimates assume that no mode lies there")
            return floors
        warn(f"the rules change as far out as {max(floors):,}; the estimates assume that this makes no difference")
        return [min(floor, start + 8) for floor, start in zip(floors, self.lattice.initial, strict=True)]

    def _is_stable(self) -> bool:
        """True is a proof. A chain that is proved unstable is refused."""
        from symq.models.chain.stability import is_stable

        answer = is_stable(self.lattice) if self._is_infinite else None
        if answer is False:
            names = " or ".join(self.lattice.symbols[at].name for at in self.lattice.unbounded)
            raise UnstableError(f"the chain is not stable: {names} rises more than it can fall", "lower the load")
        return bool(answer)

    @cached_property
    def _is_assumed_stable(self) -> bool:
        if self._is_stable():
            return False
        warn("the stability of this chain could not be decided, and is assumed")
        return True

    # Measures

    @measure(r"\Pr\{#1\}")
    def prob(self, condition: Condition) -> sympy.Expr:
        """The stationary probability that the state meets the condition."""
        return self.expectation(sympy.Piecewise((1, condition), (0, True)))

    @measure(r"\mathrm{E}[#1]")
    def mean(self, formula: StateFormula) -> sympy.Expr:
        """The stationary mean of a formula in the state variables."""
        return self.expectation(formula)

    @measure()
    def states(self) -> sympy.Expr:
        """The number of states that the chain reaches from its initial state."""
        if isinstance(self.structure, Graph):
            return sympy.Integer(self.structure.size)
        if self.structure is None and not self._is_infinite:
            raise NoClosedFormError("it could not be told whether the chain reaches infinitely many states")
        return sympy.oo

    @measure("Q", kind="matrix")
    def generator(self) -> sympy.ImmutableMatrix:
        """The generator of a finite chain, with the states in lexicographic order."""
        if not isinstance(graph := self.structure, Graph):
            raise InputError("the generator of this chain is infinite", "ask for a part of it, by block(i, j)")
        check_size(graph.size, graph.size)
        return graph.block(np.arange(graph.size), np.arange(graph.size))

    @measure("Q_{#1,#2}", kind="matrix")
    def block(self, i: sympy.Expr, j: sympy.Expr) -> sympy.ImmutableMatrix:
        """The generator's block from the states whose first variable is i to those where it is j."""
        name = self.lattice.symbols[0].name
        for level in (i, j):
            if not level.is_Integer:
                raise InputError(f"{excerpt(spell(level))} is no value of {name}", "give block two whole numbers")
        structure = self.structure
        if not isinstance(structure, Graph) and self.lattice.unbounded != [0]:
            cure = "blocks need every variable but the first to be bounded"
            raise InputError(f"infinitely many states share a value of {name}", cure)
        if structure is None or isinstance(structure, Graph):
            graph = structure or self._around_levels(int(i), int(j))
            rows, columns = (np.flatnonzero(graph.states[:, 0] == int(level)) for level in (i, j))
            found = graph.block(rows, columns)
        else:
            found = structure.block(int(i), int(j))
        for level, size in zip((i, j), found.shape, strict=True):
            if not size:
                raise InputError(f"the chain reaches no state with {name} = {level}", "choose another block")
        return found

    def _around_levels(self, i: int, j: int) -> Graph:
        """A window that holds every state of both levels, although a path to one might lead far above it."""
        lattice = self.lattice
        graph = explore(lattice, self._tops([max(i, j, self._floors[0])] * len(lattice.symbols), 32))
        seen = graph.states[np.isin(graph.states[:, 0], (i, j))].tolist()
        if len(seen) < len({i, j}) * volume(lattice, self._tops(lattice.lows, 0)):
            from symq.models.chain.envelope import holds_no_more

            if not holds_no_more(lattice, {i, j}, seen):
                warn("the block leaves out states that were not reached from nearby levels, and may be from others")
        return graph

    @measure()
    def balances(self, formula: StateFormula) -> Finding:
        """The claim that the formula satisfies the global balance equation of every state."""
        from symq.models.chain.arithmetic import UnsupportedError
        from symq.models.chain.balance import BalanceProver
        from symq.models.chain.statewise import check_every_state, try_first_states

        graph = None
        with suppress(NoClosedFormError):  # a range or a guard holds a symbol
            graph = self.first_states(8 if self.lattice.unbounded else _FEW_STATES)
            if graph.is_closed:
                return check_every_state(graph, formula)
        try:
            finding = BalanceProver(self.lattice, formula).prove()
            if finding.verdict in (Verdict.PROVED, Verdict.REFUTED) or graph is None or self.lattice.unbounded:
                return finding
        except UnsupportedError as obstacle:
            if graph is None:
                raise NoClosedFormError(str(obstacle)) from None
            if not isinstance(self.structure, Graph):
                return try_first_states(self.lattice, formula, str(obstacle))
        assert isinstance(self.structure, Graph)
        return check_every_state(self.structure, formula)
