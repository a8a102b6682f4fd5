"""The values of a Python call as the table that a file would hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from symq.answers.result import Result
from symq.formula.field import Field
from symq.formula.names import canonical_name
from symq.models.declarations import declared_names, domain_of, symbol_domains


class Description:
    """SymPy symbols among the values declare themselves, and so do the symbols of a law or a flow."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.own_symbols: dict[str, sympy.Symbol] = {}
        self._inherited: dict[str, Any] = {"symbols": {}, "assume": []}
        declared = keys.get("symbols", [])
        listed = [declared] if isinstance(declared, str | sympy.Symbol) else declared
        self.data = {key: self._plain(value) for key, value in keys.items() if key != "symbols" and value is not None}
        if not isinstance(listed, Mapping):
            self._plain(listed)
            listed = [entry for entry in listed if not isinstance(entry, sympy.Symbol)]
        domains = {name: " ".join(words) for name, words in symbol_domains(Field(listed, ("symbols",))).items()}
        taken = {*declared_names(Field(self.data)), *self._variables()}
        found = {name: domain_of(symbol) for name, symbol in self.own_symbols.items() if name not in taken}
        self.data["symbols"] = found | self._inherited["symbols"] | domains
        self.data["assume"] = [
            *self._inherited["assume"],
            *(item.raw for item in Field(self.data).get("assume", []).items()),
        ]

    def _variables(self) -> list[str]:
        """A chain's state variables and indices, which may be given as SymPy symbols too."""
        tables = [
            self.data.get("state"),
            *(step.get("each") for step in self.data.get("transitions", []) if isinstance(step, dict)),
        ]
        return [canonical_name(name) for table in tables if isinstance(table, dict) for name in table]

    def _plain(self, value: Any) -> Any:
        inner = getattr(value, "_description", None)
        if isinstance(inner, Description):
            self.own_symbols |= inner.own_symbols
            self._inherited["symbols"] |= inner.data["symbols"]
            self._inherited["assume"] += inner.data["assume"]
            return value._table
        if isinstance(value, Mapping):
            table = {str(key): self._plain(item) for key, item in value.items()}
            if "survival" in table:
                self.own_symbols.pop("t", None)
            return table
        if isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O":
            return [self._plain(item) for item in value]
        if isinstance(value, sympy.Basic | sympy.MatrixBase):
            self.own_symbols |= {canonical_name(symbol.name): symbol for symbol in value.free_symbols}
        return value

    def in_own_symbols(self, result: Result) -> Result:
        """So that `result.expression.subs(mu, 2)` works with the caller's own `mu`."""

        def renamed(value: Any) -> Any:
            return value.xreplace(
                {x: self.own_symbols[x.name] for x in value.free_symbols if x.name in self.own_symbols}
            )

        expression = None if result.expression is None else renamed(result.expression)
        return replace(result, expression=expression, conditions=tuple(map(renamed, result.conditions)))
