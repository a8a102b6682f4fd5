"""The measures of MMAP/PH/N/R. Those with an optional k are for that class, or without it for all."""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.rational import tidy
from symq.answers.derivation import Derivation
from symq.answers.result import NoClosedFormError
from symq.core.errors import InputError
from symq.formula.matrices import check_size
from symq.models.base import Condition, StateFormula, measure
from symq.models.priority.rewards import counting
from symq.models.priority.size import SERVER_GROUPS, count_states
from symq.models.priority.system import PrioritySystem
from symq.numerics.long_arrays import Indices
from symq.processes.parallel_service import ParallelService


class PriorityQueue(PrioritySystem):
    """Non-preemptive priorities, N servers, R places to wait, and balking that depends on the queue's length."""

    def default_measures(self) -> Sequence[str]:
        if not (isinstance(self.servers, int) and isinstance(self.buffer, int)):
            return ["states", "arrival_rate"]
        names = ["loss_probability", "mean_in_system", "mean_in_queue", "mean_busy_servers", "mean_sojourn_time"]
        arriving = [k for k, mark in enumerate(self.arrivals.marks, 1) if mark.todok() and self.services[1:]]
        by_class = ("loss_probability", "mean_in_system", "mean_sojourn_time")
        return ["states", "arrival_rate", *names, *(f"{name}({k})" for k in arriving for name in by_class)]

    def derive(self, order: int | None) -> Derivation:
        from symq.models.priority.derivation import derive

        return derive(self, order)

    # The flow

    @measure(r"\lambda", r"\lambda_{#1}")
    def arrival_rate(self, k: int | None = None) -> Expr:
        """The mean number of arrivals in a unit of time."""
        return self.flow(k).rate

    @measure("c^2", "c^2_{#1}")
    def arrival_scv(self, k: int | None = None) -> Expr:
        """The squared coefficient of variation of the time between arrivals."""
        return self.flow(k).scv

    @measure("v", "v^{(#1)}")
    def arrival_variance(self, k: int | None = None) -> Expr:
        """The variance of the time between arrivals."""
        flow = self.flow(k)
        return tidy(flow.scv / flow.rate**2)

    @measure(r"c_{\mathrm{cor}}", r"c_{\mathrm{cor}}^{(#1)}", r"c_{\mathrm{cor}}^{(#1)}(#2)")
    def arrival_correlation(self, k: int | None = None, lag: int = 1) -> Expr:
        """The correlation of two times between arrivals of class k, by default of neighbouring ones."""
        return self.flow(k).correlation(lag)

    @measure(r"\theta", kind="row")
    def theta(self) -> ImmutableMatrix:
        """The stationary law of the flow's phase."""
        return self.arrivals.theta

    @measure(r"\rho", r"\rho_{#1}")
    def load(self, k: int | None = None) -> Expr:
        """The work that is offered to one server in a unit of time."""
        means = {own: self.services[own].moment(1) for own in self.classes(k)}
        if None in means.values():
            raise NoClosedFormError("a mean service time has no closed form")
        return tidy(sympy.Add(*(self.flow(own + 1).rate * mean for own, mean in means.items())) / self.servers)

    # Means

    @measure(r"P_{\mathrm{loss}}", r"P_{\mathrm{loss}}^{(#1)}")
    def loss_probability(self, k: int | None = None) -> Expr:
        """The share of arrivals that balk or find the buffer full."""
        rate, (values, kinds) = self._positive_rate(k), self.rewards.arriving(self.classes(k), admitted=False)
        return self.chain.expectation([value / rate for value in values], kinds)

    @measure(r"\lambda_{\mathrm{out}}", r"\lambda_{\mathrm{out}}^{(#1)}")
    def throughput(self, k: int | None = None) -> Expr:
        """The mean number of customers served in a unit of time."""
        return self.chain.expectation(*self.rewards.arriving(self.classes(k), admitted=True))

    @measure(r"\bar{N}_{\mathrm{system}}", r"\bar{N}_{\mathrm{system}}^{(#1)}")
    def mean_in_system(self, k: int | None = None) -> Expr:
        """The mean number of customers, waiting or in service."""
        return self.chain.expectation(*counting(self._present(k)))

    @measure(r"\bar{N}_{\mathrm{queue}}", r"\bar{N}_{\mathrm{queue}}^{(#1)}")
    def mean_in_queue(self, k: int | None = None) -> Expr:
        """The mean number of customers who wait."""
        return self.chain.expectation(*counting(self._waiting(k)))

    @measure(r"\bar{N}_{\mathrm{servers}}", r"\bar{N}_{\mathrm{servers}}^{(#1)}")
    def mean_busy_servers(self, k: int | None = None) -> Expr:
        """The mean number of customers in service."""
        return self.chain.expectation(*counting(self._busy(k)))

    @measure(r"\bar{T}", r"\bar{T}^{(#1)}")
    def mean_sojourn_time(self, k: int | None = None) -> Expr:
        """The mean time that an admitted customer spends in the system."""
        return self._by_little(self._present(k), k)

    @measure(r"\bar{W}_{\mathrm{queue}}", r"\bar{W}_{\mathrm{queue}}^{(#1)}")
    def mean_waiting_time(self, k: int | None = None) -> Expr:
        """The mean time that an admitted customer waits."""
        return self._by_little(self._waiting(k), k)

    @measure(r"\mathrm{E}\left[#1\right]")
    def mean(self, formula: StateFormula) -> Expr:
        """The mean of a formula in queue, busy, queue1, busy1, ... and phase."""
        return self.chain.expectation(*self.rewards.of_formula(formula, self.variables))

    # Probabilities

    @measure("p_{#1}", "p_{#1}(#2)", "p_{#1}(#2, #3)")
    def prob_in_queue(self, i: int, k: int | None = None, r: int | None = None) -> Expr:
        """The probability that i customers wait, k of them of class 1, while class 1 holds r servers."""
        return self.chain.probability(_match((self._waiting(None), i), (self._waiting(1), k), (self._busy(1), r)))

    @measure("p^{0}(#1)", "p^{0}(#1, #2)")
    def prob_empty_queue(self, n: int, r: int | None = None) -> Expr:
        """The probability that no one waits and n servers are busy, r of them with class 1."""
        return self.chain.probability(_match((self._waiting(None), 0), (self._busy(None), n), (self._busy(1), r)))

    @measure(r"p_{\mathrm{servers}}(#1)")
    def prob_busy_servers(self, n: int) -> Expr:
        """The probability that n servers are busy."""
        return self.chain.probability(self._busy(None) == n)

    @measure(r"p_{\mathrm{system}}(#1)")
    def prob_in_system(self, i: int) -> Expr:
        """The probability of i customers in the system."""
        return self.chain.probability(self._present(None) == i)

    @measure(r"\mathrm{P}\left(#1\right)")
    def prob(self, condition: Condition) -> Expr:
        """The probability of a condition on queue, busy, queue1, busy1, ... and phase."""
        truths, kinds = self.rewards.of_formula(condition, self.variables)
        decided = [self.facts.decide(truth) for truth in truths]
        if None in decided:
            raise NoClosedFormError("the condition depends on symbols; give them values with --set")
        return self.chain.probability(np.array(decided)[kinds])

    @measure(r"\mathbf{p}_{#1}", r"\mathbf{p}_{#1}(#2)", kind="row")
    def level(self, i: int, n: int | None = None) -> ImmutableMatrix:
        """The probabilities of the states in which i customers wait and n servers are busy."""
        states = np.flatnonzero(_match((self._waiting(None), i), (self._busy(None), n)))
        if not len(states):
            raise InputError("there is no such state", f"up to {self.buffer} wait, and only if all servers are busy")
        return ImmutableMatrix([self.chain.probabilities(states)])

    # The chain

    @measure(r"|\Omega|")
    def states(self) -> Expr:
        """The number of states, found without building the chain."""
        orders = [law.order for law in self.laws]
        return count_states(sympy.Add(self.servers), sympy.Add(self.buffer), self.arrivals.order, orders)

    @measure("Q", kind="matrix")
    def generator(self) -> ImmutableMatrix:
        """The generator of the chain."""
        check_size(self.whole.size, self.whole.size)
        return self.whole.explicit(range(self.whole.size), range(self.whole.size))

    @measure("Q_{#1,#2}", kind="matrix")
    def block(self, i: int, j: int) -> ImmutableMatrix:
        """The block of the generator from a queue of i customers to one of j."""
        generator = self.generator_up_to(max(i + 1, j))
        if max(i, j) > self.buffer:
            raise InputError(f"there is no level {max(i, j)}", f"the levels are 0 to {self.buffer}")
        check_size(len(generator.level(i)), len(generator.level(j)))
        return generator.explicit(generator.level(i), generator.level(j))

    @measure(r"\mathcal{P}^{(#1)}_{#2}", kind="matrix")
    def service_start(self, k: int, n: int) -> ImmutableMatrix:
        """Ramaswami and Lucantoni's P: class k holds n servers, and takes one more."""
        return self._service(k, n, n + 1).start(n).to_sympy()

    @measure(r"\mathcal{A}^{(#1)}_{#2}", kind="matrix")
    def service_move(self, k: int, n: int) -> ImmutableMatrix:
        """Their A: one of the n servers of class k changes its phase."""
        return self._service(k, n, n).move(n).to_sympy()

    @measure(r"\mathcal{L}^{(#1)}_{#2}", kind="matrix")
    def service_end(self, k: int, n: int) -> ImmutableMatrix:
        """Their L: one of the n servers of class k finishes."""
        if n == 0:
            raise InputError("no service can end while no server is busy", "n is 1 or more")
        return self._service(k, n, n - 1).end(n).to_sympy()

    def _service(self, k: int, before: int, after: int) -> ParallelService:
        service = ParallelService(self.laws[self.classes(k)[0]])
        if before > SERVER_GROUPS:
            raise InputError("n is too large", f"the limit is {SERVER_GROUPS:,}")
        check_size(service.order(before), service.order(after))
        return service

    def _waiting(self, k: int | None) -> Indices:
        return self.rewards.waiting(self.classes(k))

    def _busy(self, k: int | None) -> Indices:
        return self.rewards.busy(self.classes(k))

    def _present(self, k: int | None) -> Indices:
        return self._waiting(k) + self._busy(k)

    def _positive_rate(self, k: int | None) -> Expr:
        if (rate := self.flow(k).rate) == 0:
            raise InputError(f"class {k} never arrives", "give it a positive rate")
        return rate

    def _by_little(self, counts: Indices, k: int | None) -> Expr:
        self._positive_rate(k)
        return self.chain.expectation(*counting(counts), per=self.rewards.arriving(self.classes(k), admitted=True))


def _match(*wanted: tuple[Indices, int | None]) -> Indices:
    """Whether each state has all the given counts."""
    return np.asarray(np.all([counts == value for counts, value in wanted if value is not None], axis=0))
