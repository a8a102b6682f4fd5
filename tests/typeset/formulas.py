"""Names, and random formulas in them."""

from symq.formula import syntax as s
from symq.formula.notation import Notation
from symq.formula.parser import parse

SCALARS = ("lambda", "mu1", "mu_max", "rho", "kappa", "x", "a", "b", "ab", "n", "t", "T", "W_bar", "mean_time", "rate")
KINDS = {
    **dict.fromkeys((*SCALARS, "mean_in_system", "mean_wait", "loss", "нагрузка", "B_star"), "scalar"),
    **dict.fromkeys(("D", "D0", "D1", "P", "I", "I_s", "Q_1_0", "S"), "matrix"),
    "theta": "row",
    "beta": "row",
    "e": "column",
    "s0": "column",
    **dict.fromkeys(("f", "prob", "prob_in_system", "level", "block", "wait_cdf", "long_function"), "function"),
}
SYMBOLS = {
    "mean_in_system": "L",
    "mean_wait": "W",
    "wait_cdf": "W(#1)",
    "prob": r"\mathsf{P}\{#1\}",
    "prob_in_system": "p_{#1}",
    "level": r"\mathbf{p}_{#1}",
    "block": "Q_{#1,#2}",
    "loss": r"P_{\mathrm{loss}}",
    "loss/1": r"P_{\mathrm{loss}}^{(#1)}",
}
NOTATION = Notation(KINDS, SYMBOLS)
BARE = Notation(dict.fromkeys(("x", "a", "b", "n", "t"), "scalar"))


def random_formula(rng, notation, depth):
    """Well-formed as a tree, if not as mathematics."""

    def part():
        return random_formula(rng, notation, depth - 1)

    def several(least=2):
        return tuple(part() for _ in range(rng.randint(least, 3)))

    def condition():
        compared = s.Compare((rng.choice(["==", "<", "<=", "!=", ">="]),), (part(), part()))
        return rng.choice([compared, compared, s.Not(compared), s.Logic(rng.choice(["and", "or"]), (compared,) * 2)])

    values = [name for name, kind in notation.kinds.items() if kind != "function"]
    if depth <= 0:
        return rng.choice([s.Name(rng.choice(values))] * 3 + [s.Number(rng.choice(["1", "2", "10", "0.50", "2.5e-7"]))])
    unary = "inv transpose sqrt exp log abs floor ceil factorial Gamma sin trace det identity ones zeros erf sign"
    declared = [("f", 2), ("prob_in_system", 1), ("level", 1), ("block", 2), ("loss", 1), ("long_function", 1)]
    name, count = rng.choice(declared) if "f" in notation.kinds else ("min", 2)
    return rng.choice(
        [
            lambda: s.Sum(tuple(rng.choice([term, s.Negate(term)]) for term in several())),
            lambda: s.Product(several()),
            lambda: s.Product(several()),
            lambda: s.Quotient(part(), part()),
            lambda: s.Power(part(), part()),
            lambda: s.Negate(part()),
            lambda: s.Index(part(), (part(), part())[: rng.randint(1, 2)]),
            lambda: s.Call(rng.choice(unary.split()), (part(),)),
            lambda: s.Call(rng.choice(["kron", "kronsum", "binomial", "max", "mod", "upper_gamma"]), (part(), part())),
            lambda: s.Call(name, tuple(part() for _ in range(count))),
            lambda: s.Call(rng.choice(["sum", "product", "integrate"]), (part(), s.Name("n"), part(), part())),
            lambda: s.Call(*rng.choice([("limit", (part(), s.Name("x"), part())), ("diff", (part(), s.Name("t")))])),
            lambda: rng.choice([s.Call("if", (condition(), part(), part())), s.Call("indicator", (condition(),))]),
            lambda: rng.choice([s.List(several()), s.List((s.List((part(), part())),) * 2)]),
            lambda: random_formula(rng, notation, 0),
        ]
    )()


def normal(node):
    """Without the differences that print does not show: nested products, and inv(X) against X^-1."""
    node = s.map_children(node, normal)
    match node:
        case s.Call("inv", (operand,)):
            return s.Power(operand, s.Negate(s.Number("1")))
        case s.Number(text) if "e" in text:
            figures, exponent = text.split("e")
            return s.Product((s.Number(figures), parse(f"10^{exponent}")))
        case s.Product(factors):
            return s.Product(tuple(x for f in factors for x in (f.factors if isinstance(f, s.Product) else (f,))))
    return node
