"""``$name`` in a spec: the value of an axis or a parameter, alone or in arithmetic."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from mcbreaks.errors import InputError, unknown

_REFERENCE = re.compile(r"\$(\w+)")


def _round(value: float, digits: int | None = None) -> float:
    if digits is not None and abs(digits) > 300:  # Python would work out 10**digits
        raise ValueError(digits)
    return round(value, digits)


def _multiply(a: float, b: float) -> float:
    if abs(product := a * b) > 1e308:  # whole numbers could grow without end
        raise OverflowError
    return product


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: _multiply,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
}


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "min": min,
    "max": max,
    "round": _round,
    "sqrt": math.sqrt,
}


def references(template: Any) -> set[str]:
    """Return the names that a table, a list or a value refers to."""
    if isinstance(template, Mapping):
        template = list(template.values())
    if isinstance(template, list):
        return set().union(*map(references, template))
    return set(_REFERENCE.findall(template)) if isinstance(template, str) else set()


def resolve(template: Any, values: Mapping[str, Any], where: str) -> Any:
    """Replace every string that holds a ``$name`` with its value."""
    if isinstance(template, Mapping):
        return {key: resolve(item, values, f"{where}.{key}") for key, item in template.items()}
    if isinstance(template, list):
        return [resolve(item, values, where) for item in template]
    if not isinstance(template, str) or "$" not in template:
        return template

    def look_up(name: str) -> Any:
        if name not in values:
            raise InputError(f"{where}: {unknown('axis or parameter', name, values)}")
        value = values[name]
        if isinstance(value, list | dict) or (isinstance(value, str) and "$" in value):
            others = {key: item for key, item in values.items() if key != name}
            return resolve(value, others, name)
        return value

    if alone := _REFERENCE.fullmatch(template):
        return look_up(alone[1])
    try:
        return _evaluate(_parse(template), look_up)
    except InputError:
        raise
    except (SyntaxError, KeyError, TypeError, ValueError, ArithmeticError, RecursionError):
        raise InputError(
            f"{where}: cannot evaluate {template!r}; use numbers, $names of numbers, "
            "+ - * / **, min, max, round and sqrt"
        ) from None


@lru_cache(maxsize=1024)
def _parse(text: str) -> ast.expr:
    return ast.parse(_REFERENCE.sub(r"_\1", text).strip(), mode="eval").body


def _evaluate(node: ast.expr, look_up: Callable[[str], Any]) -> float:
    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name(id=name) if isinstance(value := look_up(name[1:]), int | float):
            return value
        case ast.UnaryOp(op=symbol, operand=operand):
            return _OPERATORS[type(symbol)](_evaluate(operand, look_up))
        case ast.BinOp(left=left, op=symbol, right=right):
            return _OPERATORS[type(symbol)](_evaluate(left, look_up), _evaluate(right, look_up))
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return _evaluate(body if _evaluate(test, look_up) else otherwise, look_up)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _FUNCTIONS[name](*(_evaluate(argument, look_up) for argument in arguments))
    raise ValueError(node)
