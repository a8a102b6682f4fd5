"""Chains for the tests, in a line or two each."""

from symq.models.study import Study
from symq.verify.steps import check_steps


def chain(state, *transitions, **keys):
    """Each transition is (when, rate, to) or (when, rate, to, each); `when` may be None."""
    names = ("when", "rate", "to", "each")
    written = [{key: x for key, x in zip(names, parts, strict=False) if x is not None} for parts in transitions]
    return Study({"model": "chain", "state": state, "transitions": written, **keys})


def line(birth, death, top="inf", **keys):
    """A birth and death process on n."""
    below_top = None if top == "inf" else f"n < {top}"
    return chain({"n": f"0..{top}"}, (below_top, birth, {"n": "n + 1"}), ("n > 0", death, {"n": "n - 1"}), **keys)


def network(served, impatient, service=(2, 3), impatience=(1, 1), arrival_rate=1, entry=None, **keys):
    entry = entry or [1] + [0] * (len(service) - 1)
    rates = {"service_rates": list(service), "impatience_rates": list(impatience), "arrival_rate": arrival_rate}
    routes = {"entry": entry, "served_routing": served, "impatient_routing": impatient}
    return Study({"model": "network", **rates, **routes, **keys})


def finding(study, claim):
    return check_steps(Study({**study.data, "steps": [{"claim": claim}]}, study.values))[0].finding


def verdict(study, claim):
    return str(finding(study, claim).verdict)
