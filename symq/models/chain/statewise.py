"""Balance, checked one state at a time: a proof for a finite chain, and a trial for the first states of any other."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import sympy

from symq.algebra.identity import is_zero
from symq.answers.verdict import Finding, Verdict
from symq.core.errors import warn
from symq.core.progress import report_progress
from symq.models.chain.exploration import Graph, explore, reward, volume, window
from symq.models.chain.imbalance import ONLY_ZEROS, Imbalance, proof
from symq.models.chain.rules import Lattice
from symq.numerics.quantity import symbols_of

_TRIAL_STATES = 400


def check_every_state(graph: Graph, formula: sympy.Expr) -> Finding:
    lattice = graph.lattice
    reason = f"by exact algebra in every state, of which there are {graph.size:,}"
    masses = _masses(graph, formula)
    if failure := _first_failure(graph, masses, range(graph.size)):
        return failure
    if all(mass == 0 for mass in masses):
        warn(ONLY_ZEROS)
    divisors = {x.base for mass in {formula, *masses} for x in mass.atoms(sympy.Pow) if x.exp.is_negative}
    doubtful = (x for x in divisors if symbols_of(x) and not x.has(*lattice.symbols) and not x.is_positive)
    provisos = (sympy.Ne(x, 0) for x in sorted(doubtful, key=sympy.default_sort_key))
    return proof(reason, [*lattice.facts.conditions, *(x for x in provisos if not lattice.facts.implies(x))])


def try_first_states(lattice: Lattice, formula: sympy.Expr, obstacle: str) -> Finding:
    """Only states whose every source is in the window are tried, which needs jumps of a fixed length."""
    steps = [rule.target[at] - lattice.symbols[at] for rule in lattice.rules for at in lattice.unbounded]
    if not all(step.is_Integer for step in steps):
        return Finding(Verdict.UNDECIDED, obstacle)
    stride = max((abs(int(step)) for step in steps), default=0)
    reach = max(lattice.initial) + 2 * stride + int(_TRIAL_STATES ** (1 / len(lattice.symbols)))
    tops = window(lattice, [reach if ceiling is None else ceiling for ceiling in lattice.ceilings])
    graph = explore(lattice, tops)
    inner = np.flatnonzero((graph.states[:, lattice.unbounded] <= reach - stride).all(axis=1)).tolist()
    finding = _first_failure(graph, _masses(graph, formula), inner)
    if finding and finding.verdict == Verdict.REFUTED and graph.size < volume(lattice, tops):
        reason = f"{finding.reason}, unless a state that the search did not reach leads there"
        return replace(finding, verdict=Verdict.DOUBTED, reason=reason)
    return finding or Finding(Verdict.SUPPORTED, f"it holds in {len(inner):,} states; there is no proof, as {obstacle}")


def _masses(graph: Graph, formula: sympy.Expr) -> list[sympy.Expr]:
    values, kinds = reward(graph.lattice, graph.states, formula)
    return [values[kind] for kind in kinds.tolist()]


def _first_failure(graph: Graph, masses: list[sympy.Expr], states: range | list[int]) -> Finding | None:
    lattice, facts = graph.lattice, graph.lattice.facts
    leaving, entering = defaultdict(list), defaultdict(list)
    for source, target, rate in graph.transitions():
        leaving[source].append(rate)
        entering[target].append((source, rate))
    unproved = None
    for done, state in enumerate(states):
        report_progress("checking balance, states", done, len(states))
        outflow = sympy.Add(*leaving[state]) * masses[state]
        inflow = sympy.Add(*(rate * masses[source] for source, rate in entering[state]))
        if is_zero(inflow - outflow):
            continue
        imbalance = Imbalance(lattice, tuple(graph.states[state].tolist()), outflow, inflow)
        if (point := imbalance.breaking_point(facts, {})) is not None:
            return imbalance.refutation(point)
        if unproved is None and not facts.is_zero(inflow - outflow):
            unproved = f"no trial breaks it, but there is no proof in the state {graph.describe(state)}"
    return Finding(Verdict.SUPPORTED, unproved) if unproved else None
