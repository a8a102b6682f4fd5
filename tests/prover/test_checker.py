import ast
import random
from pathlib import Path

import pytest
from flint import fmpq

from symq.algebra.noncommutative import checker, terms
from symq.algebra.noncommutative.certificate import Axiom, Context, Lemma, Use
from symq.algebra.noncommutative.checker import Checker, RejectedError
from symq.algebra.noncommutative.prover import BRIEF, Prover
from symq.algebra.noncommutative.theory import Setting
from symq.formula.parser import parse
from tests.prover.support import session

CLAIMS = [
    "theta*D1*inv(-D0)*e == 1",
    "inv(e*theta - D)*D == D*inv(e*theta - D)",
    "kron(theta, beta*inv(-S))*kronsum(D, S + s0*beta) == 0",
]


def _certified(claim):
    proving = session(["MAP", "PH"])
    goal = proving.reader.proposition(parse(claim)).difference
    setting = Setting(proving.theory, [goal])
    return goal, proving.prover.prove(setting, goal, BRIEF).lemma, list(setting.hypotheses)


def _tampered(rng, lemma):
    """With one change, at any depth."""
    uses = list(lemma.uses)
    at = rng.randrange(len(uses))
    coefficient, context, source = uses[at]
    if isinstance(source, Lemma) and rng.random() < 0.5:
        uses[at] = Use(coefficient, context, _tampered(rng, source))
    elif context.boxes and rng.random() < 0.5:
        uses[at] = Use(coefficient, context._replace(boxes=context.boxes[1:]), source)
    else:
        uses[at : at + 1] = rng.choice([[], [uses[at]] * 2, [Use(-coefficient, context, source)]])
    return Lemma(lemma.orders, tuple(uses))


@pytest.mark.parametrize("claim", CLAIMS)
def test_tampered_certificates_are_rejected(claim):
    goal, lemma, hypotheses = _certified(claim)
    assert Checker().check(goal, lemma, hypotheses)
    rng = random.Random(claim)
    for _ in range(60):
        with pytest.raises(RejectedError):
            Checker().check(goal, _tampered(rng, lemma), hypotheses)


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_certificate_serves_no_other_goal_and_needs_its_hypotheses(claim):
    goal, lemma, hypotheses = _certified(claim)
    with pytest.raises(RejectedError, match="does not add up"):
        Checker().check(terms.add(goal, goal), lemma, hypotheses)
    with pytest.raises(RejectedError, match="hypothesis that was not given"):
        Checker().check(goal, lemma, [])


def test_axioms_cannot_be_made_up():
    a = terms.letter("A", ("n",), ("n",))
    for rule in ("hypothesis", "definition", "left", "right", "ones", "power"):
        forged = Lemma(("n", "n"), (Use(fmpq(1), Context((0, 1), (0, 1)), Axiom(rule, a)),))
        with pytest.raises(RejectedError):
            Checker().check(a, forged, [])


def test_an_identity_of_one_order_cannot_stand_for_another():
    """e·e^T = I says that n is 1, and nothing about m."""
    flat = [
        terms.subtract(terms.multiply(terms.ones(x), terms.transpose(terms.ones(x))), terms.identity(x))
        for x in (("n",), ("m",))
    ]
    for goal, hypothesis in ((flat[1], flat[0]), (terms.identity(("m",)), terms.identity(("n",)))):
        for orders in (("n", "n"), ("m", "m")):
            forged = Lemma(orders, (Use(fmpq(1), Context((0, 1), (0, 1)), Axiom("hypothesis", hypothesis)),))
            with pytest.raises(RejectedError):
                Checker().check(goal, forged, [hypothesis])


def test_a_lying_search_proves_nothing(monkeypatch):
    monkeypatch.setattr(Prover, "prove", lambda self, setting, goal, steps: self._checked(setting, goal, [], None))
    assert session(["MAP"]).claim(parse("D*e == 0")).verdict == "supported"


def test_the_checker_is_short_and_imports_nothing_from_the_search():
    folder = Path(checker.__file__).parent
    sources = [(folder / f"{name}.py").read_text(encoding="utf-8") for name in ("checker", "certificate", "terms")]
    imports = [node for text in sources for node in ast.walk(ast.parse(text)) if isinstance(node, ast.ImportFrom)]
    modules = {
        alias.name if node.module == checker.__package__ else node.module for node in imports for alias in node.names
    }
    assert {name.split(".")[-1] for name in modules if (folder / f"{name.split('.')[-1]}.py").exists()} == {
        "terms",
        "certificate",
    }
    assert len(sources[0].splitlines()) < 300
