"""Random identities that are true by construction, their mutants, and a judge of both in NumPy."""

import random
from functools import reduce

import numpy as np

from symq.formula import syntax as s
from symq.formula.parser import parse
from tests.prover.support import session

SHAPES = {"A": ("n", "n"), "B": ("n", "n"), "C": ("n", "m"), "T": ("m", "m"), "u": ("n", "1"), "v": ("1", "m")}
_EQUAL = {
    ("1", "1"): [
        "lambda|theta*D1*e|-theta*D0*e",
        "1|theta*e|beta*e_s|theta*D1*inv(-D0)*e|beta*inv(-S)*s0",
        "b1|-beta*inv(S)*e_s",
        "theta*A*u|transpose(u)*transpose(theta*A)",
        "z",
    ],
    ("1", "n"): ["theta|theta*inv(e*theta - D)|theta*D1*inv(-D0)|z*theta*inv(z*I - D)", "theta*D1|-theta*D0"],
    ("n", "1"): ["e|inv(-D0)*D1*e|inv(D + e*theta)*e", "D1*e|-D0*e", "u"],
    ("n", "n"): ["D|D0 + D1", "D1|D - D0", "D0", "A", "B", "I - e*theta|-D*inv(e*theta - D)"],
    ("1", "m"): ["beta", "v", "beta*inv(-S)*S|-beta"],
    ("m", "1"): ["e_s|inv(-S)*s0", "s0|-S*e_s"],
    ("m", "m"): ["S", "T", "s0*beta|kron(s0, beta)"],
    ("n", "m"): ["C", "e*beta|kron(beta, e)", "u*v"],
    ("m", "n"): ["transpose(C)", "s0*theta|kron(theta, s0)"],
}
_NONSINGULAR = {"n": ["D0", "A", "B", "z*I - D0", "e*theta - D", "A + B"], "m": ["S", "T", "z*I_s - S"]}
_UNIT = {"n": "I", "m": "I_s"}


def new_session():
    return session(["MAP", "PH"], {name: " x ".join(shape) for name, shape in SHAPES.items()}, symbols=["z"])


def identity(rng: random.Random) -> s.Node:
    rows, cols = rng.choice([*_EQUAL, ("n", "n"), ("1", "1"), ("nm", "nm"), ("nm", "1"), ("n", "nm")])
    return parse(" == ".join(_pair(rng, rows, cols, 2)))


def _pair(rng, rows, cols, depth):
    """Two ways to write one matrix of that shape."""

    def fill(left, right, *shapes):
        pairs = [_pair(rng, *shape, depth - 1) for shape in shapes]
        return tuple(form.format(*(f"({pair[side]})" for pair in pairs)) for side, form in enumerate((left, right)))

    own, inner = (rows, cols), rng.choice(["n", "m", "1"])
    if "nm" in own:
        first, second = zip(*({"nm": "nm", "n": "n1", "m": "1m", "1": "11"}[side] for side in own), strict=True)
        if own == ("nm", "nm") and rng.random() < 0.3:
            return fill("kronsum({0}, {1})", "kron({0}, I_s) + kron(I, {1})", first, second)
        shapes = (first[0], "n"), (second[0], "m"), ("n", first[1]), ("m", second[1])
        return fill("kron({0}, {1})*kron({2}, {3})", "kron({0}*{2}, {1}*{3})", *shapes)
    if depth <= 0:
        ways = rng.choice(_EQUAL[own]).split("|")
        return rng.choice(ways), rng.choice(ways)
    chain = (rows, inner), (inner, cols)
    laws = [
        ("{0} - {1}", "-{1} + {0}", own, own),
        ("{0}*{1}", "{0}*{1}", *chain),
        ("{0}*({1} + {2})", "{0}*{1} + {0}*{2}", *chain, chain[1]),
        ("transpose({0}*{1})", "transpose({1})*transpose({0})", (cols, inner), (inner, rows)),
        ("{0}/(lambda + z) + {0}/z", "(lambda + 2*z)*{0}/(z*(z + lambda))", own),
    ]
    if rows != "1":
        x, y = (f"({matrix})" for matrix in rng.sample(_NONSINGULAR[rows], 2))
        laws += [
            (f"inv({x}*{y})*{{0}}", f"inv({y})*inv({x})*{{0}}", own),
            (f"(inv({x}) - inv({y}))*{{0}}", f"inv({x})*({y} - {x})*inv({y})*{{0}}", own),
            (f"({x} + {_UNIT[rows]})^2*{{0}}", f"({x}^2 + 2*{x})*{{0}} + {{0}}", own),
        ]
    return fill(*rng.choice(laws))


def mutant(rng: random.Random, claim: s.Node, oracle: "Oracle") -> s.Node:
    """With a sign changed, two factors exchanged or a term dropped. It is well formed, and may still be true."""
    while True:
        target = rng.choice([node for node in s.walk(claim) if isinstance(node, s.Sum | s.Product | s.Name)])
        parts, changed = list(s.children(target)), s.Negate(target)
        if parts and rng.random() < 0.8:
            at = rng.randrange(len(parts) - 1)
            if isinstance(target, s.Product):
                parts[at : at + 2] = parts[at + 1], parts[at]
            else:
                del parts[at]
            changed = type(target)(tuple(parts)) if parts[1:] else parts[0]
        candidate = _replaced(claim, target, changed)
        if oracle.holds(candidate) is not None:
            return candidate


def _replaced(node, target, changed):
    return changed if node is target else s.map_children(node, lambda child: _replaced(child, target, changed))


class Oracle:
    """One random MAP of order 5 and PH law of order 4, in doubles. It shares only the parser with the prover."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        size = {"n": 5, "m": 4, "1": 1}
        d0, d1, sub, beta = rng.random((5, 5)), rng.random((5, 5)), rng.random((4, 4)), rng.random((1, 4))
        d0 -= np.diag((d0 + d1).sum(axis=1))
        sub -= np.diag(sub.sum(axis=1) + rng.random(4))
        e, e_s, beta = np.ones((5, 1)), np.ones((4, 1)), beta / beta.sum()
        theta = e.T @ np.linalg.inv(d0 + d1 + e @ e.T)
        self.values = {name: rng.normal(size=(size[r], size[c])) for name, (r, c) in SHAPES.items()}
        self.values |= {"D0": d0, "D1": d1, "D": d0 + d1, "theta": theta, "lambda": theta @ d1 @ e, "e": e}
        self.values |= {"beta": beta, "S": sub, "s0": -sub @ e_s, "b1": -beta @ np.linalg.inv(sub) @ e_s, "e_s": e_s}
        self.values |= {"I": np.eye(5), "I_s": np.eye(4), "z": np.array([[0.7]])}

    def holds(self, claim) -> bool | None:
        """None if it is ill formed, undefined or too close to call."""
        try:
            left, right = map(self.value, claim.operands)
        except (ValueError, np.linalg.LinAlgError):
            return None
        if left.shape != right.shape:
            return None
        error = abs(left - right).max() / (1 + abs(left).max())
        return True if error < 1e-9 else False if error > 1e-6 else None

    def value(self, node):
        parts = [self.value(child) for child in s.children(node)]
        match node:
            case s.Number():
                return np.array([[float(node.value)]])
            case s.Name(name):
                return self.values[name]
            case s.Negate():
                return -parts[0]
            case s.Sum() if len({part.shape for part in parts}) == 1:
                return sum(parts)
            case s.Product():
                return reduce(lambda a, b: a * b if 1 in (a.size, b.size) else a @ b, parts)
            case s.Quotient() if parts[1].size == 1 and abs(parts[1].item()) > 1e-6:
                return parts[0] / parts[1]
            case s.Power():
                return np.linalg.matrix_power(parts[0], int(parts[1].item()))
            case s.Call("inv") if np.linalg.svd(parts[0], compute_uv=False).min() > 1e-6:
                return np.linalg.inv(parts[0])
            case s.Call("transpose"):
                return parts[0].T
            case s.Call("kron"):
                return np.kron(*parts)
            case s.Call("kronsum") if all(part.shape[0] == part.shape[1] for part in parts):
                return np.kron(parts[0], np.eye(len(parts[1]))) + np.kron(np.eye(len(parts[0])), parts[1])
        raise ValueError
