"""The keys that every file shares: symbols, assumptions, parameters and notation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from symq.algebra.facts import Facts, in_domain
from symq.algebra.shortcuts import Rigorous
from symq.core.errors import InputError, excerpt
from symq.formula import syntax as s
from symq.formula.evaluate import BUILTIN_NAMES
from symq.formula.field import Field
from symq.formula.from_sympy import spell
from symq.formula.names import canonical_name, is_name
from symq.formula.parser import is_latex
from symq.formula.scope import Scope
from symq.formula.text import to_text

_SIGNS = ("positive", "nonnegative", "real")
_DOMAIN_WORDS = (*_SIGNS, "integer")


@dataclass(frozen=True)
class Declarations:
    scope: Scope
    symbols: dict[str, sympy.Symbol]
    """Those that are still without a value."""
    facts: Facts
    matrix_assumptions: tuple[Field, ...]
    """The assumptions about matrices of any order, which are the prover's."""


def declare(spec: Field, values: Mapping[str, Field]) -> Declarations:
    """`values` sets symbols and replaces parameters."""
    assumptions = spec.get("assume", []).items()
    domains = symbol_domains(spec.get("symbols", []))
    assumptions = [field for field in assumptions if not _narrows_domain(field, domains)]
    every = {name: _symbol(name, words) for name, words in domains.items()}
    symbols = {name: symbol for name, symbol in every.items() if name not in values}
    symbols |= {symbol.name: symbol for field in values.values() for symbol in _sympy_symbols(field.raw)}
    scope = Scope(symbols, symbols=_notation(spec), shortcuts=Rigorous())
    scope = scope.declaring({name: _value(every[name], values[name].within(scope)) for name in every if name in values})
    for name, field in spec.get("parameters", {}).table().items():
        _check_name(field, name, every)
        scope = _with_parameter(scope, name, values.get(name, field).within(scope))
    abstract = "given" in spec or "matrices" in spec
    facts, deferred = Facts(), []
    for field in (field.within(scope) for field in assumptions):
        if abstract and not _is_explicit(field):
            deferred.append(field)
        else:
            _assume(field, facts, bool(values))
    return Declarations(scope, symbols, facts, tuple(deferred))


def _sympy_symbols(raw: Any) -> list[sympy.Symbol]:
    """A value that is set may bring symbols, as when a sweep leaves a parameter open."""
    return list(raw.free_symbols) if isinstance(raw, sympy.Expr) else []


def declared_names(spec: Field) -> list[str]:
    return [*symbol_domains(spec.get("symbols", [])), *spec.get("parameters", {}).table()]


def _check_name(field: Field, name: str, taken: Mapping[str, Any]) -> None:
    if not is_name(name):
        raise field.error(f'"{excerpt(name)}" is not a name', "use letters, digits and _, with a letter first")
    if name in taken:
        raise field.error(f"{name} is declared twice", "keep one; --set gives a symbol a value")


def symbol_domains(field: Field) -> dict[str, set[str]]:
    """From `["a", "x: real"]`, `"a b"` or `{ n = "nonnegative integer" }`."""
    if field.is_table:
        entries = [(item, name, item.text()) for name, item in field.table().items()]
    else:
        parts = [(item, *item.text().partition(":")[::2]) for item in field.items()]
        entries = [
            (item, name, words) for item, names, words in parts for name in names.replace(",", " ").split() or [""]
        ]
    domains: dict[str, set[str]] = {}
    for item, name, words in entries:
        _check_name(item, canonical_name(name) if is_name(name) else name, domains)
        domains[canonical_name(name)] = {item.child("domain", word).choice(_DOMAIN_WORDS) for word in words.split()}
    return domains


def _narrows_domain(field: Field, domains: dict[str, set[str]]) -> bool:
    """`integer(N)`, `real(x)`, `nonnegative(x)` and `positive(x)` are part of a symbol's declaration."""
    if not isinstance(field.raw, str) or is_latex(field.raw):
        return False
    node = field.node()
    calls = node.operands if isinstance(node, s.Logic) and node.operator == "and" else (node,)
    used = 0
    for call in calls:
        match call:
            case s.Call(word, (s.Name(name),)) if word in _DOMAIN_WORDS and name in domains:
                domains[name].add(word)
                used += 1
    return used == len(calls)


def _symbol(name: str, words: set[str]) -> sympy.Symbol:
    sign = next((word for word in _SIGNS if word in words), "positive")
    return sympy.Symbol(name, **{sign: True}, **({"integer": True} if "integer" in words else {}))


def domain_of(symbol: sympy.Symbol) -> str:
    """In a file's words. A SymPy symbol without assumptions is positive, as any other."""
    sign = next((word for word in _SIGNS if getattr(symbol, f"is_{word}")), "positive")
    return f"{sign} integer" if symbol.is_integer else sign


def _value(symbol: sympy.Symbol, field: Field) -> sympy.Expr:
    value = field.scalar()
    if not value.free_symbols and not in_domain(symbol, value):
        cause = f"{symbol.name} is declared {domain_of(symbol)}, and cannot be {excerpt(spell(value))}"
        raise field.error(cause, "choose another value, or declare it otherwise in symbols")
    return value


def _with_parameter(scope: Scope, name: str, field: Field) -> Scope:
    scope = replace(scope, sources={**scope.sources, name: field})
    try:
        return scope.declaring({name: field.value()})
    except InputError:
        if not isinstance(field.raw, list | str) or not any(cell.is_star for row in field.cells() for cell in row):
            raise
        return scope  # its diagonal is derived where a model reads it


def _notation(spec: Field) -> dict[str, str]:
    if "notation" not in spec:
        return {}
    from symq.formula.latex_symbols import checked_symbol

    symbols = {}
    for name, field in spec["notation"].table().items():
        with field.blamed():
            symbols[name] = checked_symbol(field.text())
    return symbols


def _is_explicit(field: Field) -> bool:
    """Whether it uses only symbols and parameters."""
    try:
        names = s.names_in(field.node())
    except InputError:  # LaTeX, in names that only the prover knows
        return False
    return names <= {*field.scope.names, *BUILTIN_NAMES} - {"identity", "ones", "zeros"}


def _assume(field: Field, facts: Facts, overridden: bool) -> None:
    condition, text = field.condition(), excerpt(to_text(field.node()))
    if isinstance(condition, sympy.Ge) and condition.lhs.is_Symbol and condition.lhs.is_positive and condition.rhs <= 0:
        name = condition.lhs.name
        field.warn(f'{name} stays positive; to admit more, declare "{name}: nonnegative" or "{name}: real" in symbols')
    if not condition.free_symbols and overridden:
        refusal = field.error(f"the values that were set break the assumption {text}", "choose others")
    else:
        cure = "drop or correct one; symbols are positive unless declared otherwise"
        refusal = field.error(f"the assumptions are contradictory: {text} cannot hold", cure)
    answer = facts.decide(condition)
    if answer is False:
        raise refusal
    if answer is None:
        facts.conditions.append(condition)
