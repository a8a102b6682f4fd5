import random
from collections import Counter

from symq.core.budget import allowing
from symq.formula.text import to_text
from tests.prover.identities import Oracle, identity, mutant, new_session

COUNT = 300


def test_true_identities_are_proved_and_false_mutants_refuted():
    rng, oracle, session = random.Random(1), Oracle(1), new_session()
    verdicts = {True: Counter(), False: Counter()}
    with allowing(60):
        for _ in range(COUNT):
            claim = identity(rng)
            assert oracle.holds(claim) is not False, to_text(claim)
            changed = mutant(rng, claim, oracle)
            for node, truth in ((claim, True), (changed, oracle.holds(changed))):
                verdict = session.claim(node).verdict
                assert verdict != ("refuted" if truth else "proved"), to_text(node)
                verdicts[truth][verdict] += 1
    assert verdicts[False].total() > 0.7 * COUNT
    assert verdicts[True]["proved"] >= 0.95 * verdicts[True].total()
    assert verdicts[False]["refuted"] >= 0.95 * verdicts[False].total()
