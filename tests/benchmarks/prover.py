"""Files of claims for matrices of any order, beyond start-up; and how the cost of a proof grows."""

import tempfile
from math import comb
from pathlib import Path

import sympy

from symq.algebra.noncommutative.session import Session
from symq.formula.parser import parse, parse_definition
from tests.benchmarks.harness import SYMQ, Row, Timing, time_call, time_command

CLAIMS = Path(__file__).parent.parent / "prover" / "claims"


def run():
    yield from files()
    yield from growth()
    yield beside_sympy()


def files():
    """Start-up is the same command on a file whose one claim is 1 == 1."""
    with tempfile.TemporaryDirectory() as folder:
        (empty := Path(folder) / "empty.toml").write_text('steps = [{ claim = "1 == 1" }]', encoding="utf-8")
        start_up = time_command(*SYMQ, "check", empty, repeat=3).seconds
    for path in sorted(CLAIMS.glob("*.toml")):
        whole = time_command(*SYMQ, "check", path, repeat=3, exits=(0, 1, 2))
        beyond = Timing(max(whole.seconds - start_up, 0.0), whole.megabytes)
        yield Row(f"check {path.name}, beyond start-up", beyond, target="under 1 s", met=beyond.seconds < 1)


def growth():
    for order in (2, 4, 6, 8):
        yield Row(f"asymptotic constant {order} of any MAP, in normal form", time_call(lambda k=order: _constant(k)))


def _constant(order):
    """The derivatives at 0 of the eigenvalue of D + z·D1, by a chain of singular systems."""
    session = Session()
    session.give("MAP")
    for text in ("g0 = theta", "k1 = lambda"):
        session.define(parse_definition(text))

    def known(k, last):
        return " + ".join(f"{comb(k, j)}*k{j}*g{k - j}" for j in range(1, last + 1)) + f" - {k}*g{k - 1}*D1"

    for k in range(1, order):
        assert session.solve(parse(f"g{k}*D == {known(k, k)}"), f"g{k}").verdict == "proved"
        session.define(parse_definition(f"k{k + 1} = -({known(k + 1, k)})*e"))
    return session.normal_form(parse(f"k{order}"))


def beside_sympy():
    """SymPy can't use D·e = 0 on matrix symbols, so it is given one order only, with symbolic entries."""

    def ours():
        session = Session()
        session.give("MAP")
        assert session.claim(parse("theta*D1*inv(-D0)*e == 1")).verdict == "proved"

    def theirs(order=3):
        d0, d1 = (sympy.Matrix(order, order, sympy.symbols(f"{name}:{order**2}")) for name in "ab")
        e = sympy.ones(order, 1)
        d0 -= sympy.diag(*((d0 + d1) * e))
        ring = sympy.ZZ[tuple(d0.free_symbols)]
        d0, d1, e = (matrix.to_DM(ring).to_dense() for matrix in (d0, d1, e))
        theta = (d0 + d1).adjugate()[0, :]  # up to a factor
        adjugate, determinant = (-d0).adj_det()
        assert (theta * d1 * adjugate * e - theta * e * determinant).is_zero_matrix

    work = "theta*D1*inv(-D0)*e == 1, for every order"
    return Row(work, time_call(ours), "SymPy, for order 3 only", time_call(theirs))
