"""A law or a flow written as a call, such as `erlang(2, rate=mu)`, or as a table with a `law` or `flow` key."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from symq.core.errors import excerpt
from symq.formula import syntax as s
from symq.formula.field import Field


def read_call(field: Field, signatures: Mapping[str, Sequence[str]], what: str) -> tuple[str, Field]:
    """The name that is called, and its arguments as a table by parameter."""
    kind = what.split()[-1]
    if field.is_table:
        name = field[kind].choice(signatures)
        arguments = replace(field, raw={key: raw for key, raw in field.raw.items() if key != kind})
    else:
        call = field.node() if isinstance(field.raw, str | s.Node) else None
        if not isinstance(call, s.Call):
            first = next(iter(signatures))
            raise field.error(f"{field.name} is not {what}", f'write a call such as "{first}(rate=1)", or a table')
        name = field.child(kind, call.function).choice(signatures)
        arguments = replace(field, raw=_by_parameter(field, call, signatures[name]))
    arguments.allow(signatures[name])
    return name, arguments


def _by_parameter(field: Field, call: s.Call, parameters: Sequence[str]) -> dict[str, s.Node]:
    usage = f"its arguments are {', '.join(parameters)}"
    arguments: dict[str, s.Node] = {}
    for at, argument in enumerate(call.arguments):
        if not isinstance(argument, s.Keyword) and at >= len(parameters):
            raise field.error(f"{call.function} has too many arguments", f"{usage}; the decimal mark is a point")
        name, value = (argument.name, argument.value) if isinstance(argument, s.Keyword) else (parameters[at], argument)
        if name in arguments:
            raise field.error(
                f"{call.function} is given {excerpt(name)} twice", f"{usage}; the decimal mark is a point"
            )
        arguments[name] = value
    return arguments
