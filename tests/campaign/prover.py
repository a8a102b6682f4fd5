"""Identities for matrices of any order and their mutants, beside an evaluation in NumPy."""

import random
from collections.abc import Iterator

from symq.answers.verdict import Verdict
from tests.prover.identities import Oracle, identity, mutant, new_session


def case(rng: random.Random) -> Iterator[tuple[Verdict, bool]]:
    session, oracle = new_session(), Oracle(rng.getrandbits(32))
    claim = identity(rng)
    yield Verdict(session.claim(claim).verdict), True
    for changed in (mutant(rng, claim, oracle) for _ in range(3)):
        yield Verdict(session.claim(changed).verdict), bool(oracle.holds(changed))
