"""Stationary weights by removing one state after another (Grassmann, Taksar and Heyman).

Nothing is subtracted, so every weight has full relative accuracy, however small it is.
"""

from collections.abc import Callable, Iterable
from typing import Any

from flint import arb

from symq.core.progress import report_progress

Transitions = Iterable[tuple[int, int, Any]]


def reduce_states(size: int, transitions: Transitions, settle: Callable[[Any], Any] | None = None) -> list[Any]:
    """Weights proportional to the stationary law of an irreducible chain, in the arithmetic of its rates.

    The last state goes first. `settle` replaces each rate just before it is used.
    """
    leaving: list[dict[int, Any]] = [{} for _ in range(size)]  # to lower states
    entering: list[dict[int, Any]] = [{} for _ in range(size)]  # from lower states

    def add(source: int, target: int, rate: Any) -> None:
        rates, key = (leaving[source], target) if target < source else (entering[target], source)
        rates[key] = rates[key] + rate if key in rates else rate

    for transition in transitions:
        add(*transition)
    for state in range(size - 1, 0, -1):
        exits, entries = leaving.pop(), entering[state]
        if settle:
            exits = {target: settle(rate) for target, rate in exits.items()}
        total = sum(exits.values())
        for source, rate in entries.items():
            entries[source] = share = (settle(rate) if settle else rate) / total
            for target, onward in exits.items():
                if target != source:
                    add(source, target, share * onward)
        if not state % 1024:
            report_progress("removing states", size - state, size)
    weights: list[Any] = [1]
    for entries in entering[1:]:
        weights.append(sum(weights[source] * share for source, share in entries.items()))
    return weights


def enclose_weights(size: int, transitions: Transitions) -> tuple[list[arb], arb]:
    """Weights w and a ball F such that Σwf / Σw · F holds the mean of any f ≥ 0. The rates are positive balls.

    Balls would widen at every step, so each rate is replaced by its midpoint before use. By the Markov
    chain tree theorem, changing one rate by a factor within e^±δ changes each ratio of weights by no more.
    """
    worst, count = 1 << 62, 0

    def settle(rate: arb) -> arb:
        nonlocal worst, count
        worst, count = min(worst, rate.rel_accuracy_bits()), count + 1
        return rate.mid()

    weights = [arb(weight) for weight in reduce_states(size, transitions, settle)]
    return weights, drift(count, worst)


def drift(changes: int, bits: int) -> arb:
    """The factor by which a mean of f ≥ 0 can move, after that many changes with `bits` of relative accuracy."""
    if bits < 8:
        return arb("nan")
    return arb(0, (changes * arb(2) ** (3 - min(bits, 1 << 30))).abs_upper()).exp()
