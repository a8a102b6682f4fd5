"""The priority queue by brute force: every server and every place in the queue is kept apart, in fractions."""

from collections import defaultdict
from fractions import Fraction
from math import comb

from flint import fmpq, fmpq_mat


def stationary_law(states, moves):
    """By one dense solve. `moves(state)` yields (target, rate), with rates in fractions."""
    number = {state: at for at, state in enumerate(states)}
    size = len(states)
    balance, last = fmpq_mat(size, size), fmpq_mat(size, 1)
    for state in states:
        for target, rate in moves(state):
            rate = fmpq(rate.numerator, rate.denominator)
            balance[number[target], number[state]] += rate
            balance[number[state], number[state]] -= rate
    for at in range(size):
        balance[size - 1, at] = 1
    last[size - 1, 0] = 1
    return dict(zip(states, (Fraction(int(p.p), int(p.q)) for p in balance.solve(last).entries()), strict=True))


def explore(start, moves):
    states, seen = [start], {start}
    for state in states:
        for target, _ in moves(state):
            if target not in seen:
                seen.add(target)
                states.append(target)
    return states


class Oracle:
    """A state is (phase of the flow, sorted (class, phase) of the busy servers, sorted classes of the queue)."""

    def __init__(self, data):
        self.servers, self.buffer = data["servers"], data["buffer"]
        self.classes = range(len(data["classes"]))
        self.flow = [data["arrivals"][f"D{k}"] for k in range(len(self.classes) + 1)]
        self.laws = [own["service"] for own in data["classes"]]
        self.join = [[*own["join"], 0] for own in data["classes"]]
        self.states = explore((0, (), ()), self.moves)

    def started(self, busy, k):
        return [(tuple(sorted([*busy, (k, j)])), chance) for j, chance in enumerate(self.laws[k]["beta"])]

    def admission(self, state, k):
        _, busy, queue = state
        return 1 if len(busy) < self.servers else self.join[k][len(queue)]

    def moves(self, state):
        return [(target, rate) for target, rate in self._moves(state) if target != state and rate]

    def _moves(self, state):
        phase, busy, queue = state
        for after in range(len(self.flow[0])):
            yield (after, busy, queue), self.flow[0][phase][after]
            for k in self.classes:
                rate, chance = self.flow[k + 1][phase][after], self.admission(state, k)
                yield (after, busy, queue), rate * (1 - chance)
                if len(busy) < self.servers:
                    yield from (((after, more, queue), rate * start) for more, start in self.started(busy, k))
                else:
                    yield (after, busy, tuple(sorted([*queue, k]))), rate * chance
        for at, (k, i) in enumerate(busy):
            others, row = busy[:at] + busy[at + 1 :], self.laws[k]["S"][i]
            yield from (((phase, tuple(sorted([*others, (k, j)])), queue), rate) for j, rate in enumerate(row))
            for more, start in self.started(others, queue[0]) if queue else [(others, 1)]:
                yield (phase, more, queue[1:]), -sum(row) * start

    def measures(self):
        """By their names in the formula language."""
        totals = defaultdict(Fraction)
        for state, chance in stationary_law(self.states, self.moves).items():
            phase, busy, queue = state
            first_busy = sum(k == 0 for k, _ in busy)
            totals[f"prob_in_system({len(busy) + len(queue)})"] += chance
            totals[f"prob_in_queue({len(queue)}, {queue.count(0)}, {first_busy})"] += chance
            for k in self.classes:
                rate, served = sum(self.flow[k + 1][phase]) * chance, sum(own == k for own, _ in busy)
                for argument in ("", f"({k + 1})"):
                    totals["arrival_rate" + argument] += rate
                    totals["throughput" + argument] += rate * self.admission(state, k)
                    totals["mean_in_queue" + argument] += chance * queue.count(k)
                    totals["mean_in_system" + argument] += chance * (queue.count(k) + served)
        for argument in ("", *(f"({k + 1})" for k in self.classes)):
            if admitted := totals["throughput" + argument]:
                totals["loss_probability" + argument] = 1 - admitted / totals["arrival_rate" + argument]
                totals["mean_sojourn_time" + argument] = totals["mean_in_system" + argument] / admitted
        return dict(totals)


def random_model(rng, stiffness=0, most_states=90):
    """With zero entries, and rates that span 10^±stiffness."""

    def rate(zero=0.0):
        size = Fraction(rng.randint(1, 9), rng.randint(1, 4)) * Fraction(10) ** rng.randint(-stiffness, stiffness)
        return Fraction(0) if rng.random() < zero else size

    def law(order):
        S = [[rate(0.4) if i != j else 0 for j in range(order)] for i in range(order)]
        for i, row in enumerate(S):
            row[(i + 1) % order] = rate()
            row[i] = 0
            row[i] = -sum(row) - rate(0.5 if i else 0)
        weights = [rate(0.5 if i else 0) for i in range(order)]
        return {"beta": [weight / sum(weights) for weight in weights], "S": S}

    while True:
        count, order, buffer = rng.randint(1, 3), rng.randint(1, 2), rng.randint(0, 3)
        flow = [[[rate(0.4) for _ in range(order)] for _ in range(order)] for _ in range(count + 1)]
        for i in range(order):
            flow[1][i][(i + 1) % order] = rate()
            flow[0][i][i] = 0
            flow[0][i][i] = -sum(sum(matrix[i]) for matrix in flow)
        data = {
            "model": "MMAP/PH/N/R",
            "servers": rng.randint(1, 3),
            "buffer": buffer,
            "arrivals": {f"D{k}": matrix for k, matrix in enumerate(flow)},
            "classes": [
                {"service": law(rng.randint(1, 3)), "join": [Fraction(rng.randint(0, 4), 4) for _ in range(buffer)]}
                for _ in range(count)
            ],
        }
        phases = sum(len(own["service"]["beta"]) for own in data["classes"])
        if order * comb(buffer + count, count) * comb(data["servers"] + phases, phases) <= 2 * most_states:
            return data
