"""A ball as a decimal and an error bound that covers the rounding too."""

import math
from dataclasses import dataclass

import sympy
from flint import arb, fmpq, fmpz

from symq.numerics.balls import precision, to_fmpq


@dataclass(frozen=True)
class Decimals:
    value: str
    error: str
    digits: int
    """How many significant digits the error leaves: it is at most |truth|·10^(1 − digits)."""


def round_ball(ball: arb, digits: int, error_digits: int = 1) -> Decimals:
    """At most `digits` digits, and fewer if the ball is wider. The ball must be finite."""
    if ball.is_zero():
        return Decimals("0", "0", digits)
    with precision(4 * digits + 128 + int(ball.abs_upper().man_exp()[1]).bit_length()):
        if ball.contains(0):
            return Decimals("0", _rounded_up(ball.abs_upper(), error_digits), 0)
        lead = _decimal_exponent(abs(ball.mid()))
        if not ball.is_exact():  # a digit is shown if the radius is under half a unit of it
            digits = max(1, min(digits, lead - _decimal_exponent(2 * ball.rad()) + error_digits - 1))
        scale = lead - digits + 1
        scaled = ball * arb(10) ** -scale
        whole = (scaled.mid() + fmpq(1, 2)).mid().floor().unique_fmpz()
        error = _rounded_up((scaled - whole).abs_upper() * arb(10) ** scale, error_digits)
        right = digits if error == "0" else _decimal_exponent(ball.abs_lower() / arb(error)) + 1
    return Decimals(_spell(whole, scale, digits), error, max(0, min(digits, right)))


def round_rational(number: sympy.Rational, digits: int) -> Decimals:
    """Without error if the decimal ends within `digits` digits."""
    exact = to_fmpq(number)
    with precision(4 * digits + 128):
        ball = arb(exact)
        if number == 0:
            return round_ball(ball, digits)
        scale = _decimal_exponent(abs(ball.mid())) - digits + 1
    scaled = exact / fmpq(10) ** scale
    if scaled.q != 1:
        return round_ball(ball, digits)
    figures = str(scaled.p)
    kept = figures.rstrip("0")
    return Decimals(_spell(fmpz(kept), scale + len(figures) - len(kept), digits), "0", digits)


def _decimal_exponent(positive: arb) -> int:
    """floor(log10), where a hair below a power of ten counts as that power."""
    rough = float(positive.mid())
    if 1e-300 < rough < 1e300 and 1e-9 < math.log10(rough) % 1 < 1 - 1e-9:  # far from a power, so a double tells
        return math.floor(math.log10(rough))
    logarithm = positive.mid().log() / arb(10).log() + arb(2) ** -80
    return int(logarithm.mid().floor().unique_fmpz())


def _rounded_up(bound: arb, digits: int) -> str:
    if bound.is_zero():
        return "0"
    scale = _decimal_exponent(bound.upper()) - digits + 1
    figures = str((bound.upper() * arb(10) ** -scale).upper().ceil().unique_fmpz())
    fraction = figures[1:].rstrip("0")
    return f"{figures[0]}{'.' * bool(fraction)}{fraction}e{scale + len(figures) - 1}"


def _spell(whole: fmpz, scale: int, digits: int) -> str:
    """whole·10^scale, in plain notation where that invents no digit."""
    sign, figures = "-" * (whole < 0), str(abs(whole))
    if len(figures) > digits and figures.endswith("0"):  # 9.99 became 10.0
        figures, scale = figures[:-1], scale + 1
    point = len(figures) + scale
    if not -5 < point <= digits:
        return f"{sign}{figures[0]}{'.' * bool(figures[1:])}{figures[1:]}e{point - 1}"
    if scale >= 0:
        return sign + figures + "0" * scale
    return sign + (f"{figures[:point]}.{figures[point:]}" if point > 0 else f"0.{'0' * -point}{figures}")
