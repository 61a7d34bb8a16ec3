"""The expressions of controls, such as ``(persons.AGEP >= 18) & persons.ESR.isin([1, 2])``.

They are written in Python's syntax, but never run as Python: the text is parsed into a tree, and
only the operations listed here are applied to the seed table's columns.
"""

import ast
import math
import operator
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod)
_METHODS = ("isin", "isna", "isnull", "notna", "notnull", "between", "fillna", "clip", "abs")
_METHODS += ("eq", "ne", "lt", "le", "gt", "ge", "astype")  # type: ignore[assignment]
_NAMES = {"np.inf": math.inf, "np.Inf": math.inf, "np.nan": math.nan, "np.NaN": math.nan}
_TYPES = {"int": int, "float": float, "bool": bool, "str": str}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("np.isnan", "pd.isna", "pd.isnull"), pd.isna),
    **dict.fromkeys(("pd.notna", "pd.notnull"), pd.notna),
    "np.isfinite": np.isfinite,
    "np.minimum": np.minimum,
    "np.maximum": np.maximum,
    "range": lambda *ends: list(range(*ends)[:100_000]),
}


def evaluated(text: str, name: str, table: pd.DataFrame) -> tuple["pd.Series[float]", list[str]]:
    """What each row of the table called ``name`` adds to the control, and the columns used.

    Raises ValueError with the cause.
    """
    used: list[str] = []

    def column(label: object) -> Any:
        if label not in table:
            close = get_close_matches(str(label).lower(), [c.lower() for c in table.columns], 1)
            hint = "".join(f" (is it {c}?)" for c in table.columns if [c.lower()] == close)
            raise ValueError(f"{name} has no column {label}{hint}")
        used.append(str(label))
        return table[label]

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=constant):
                return constant
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
                return [value(item) for item in items]
            case ast.Name(id=word) if word in _TYPES:
                return _TYPES[word]
            case ast.Attribute(value=ast.Name(id=owner), attr=label) if owner == name:
                return column(label)
            case ast.Subscript(value=ast.Name(id=owner), slice=ast.Constant(value=key)) if (
                owner == name
            ):
                return column(key)
            case ast.Attribute() if ast.unparse(node) in _NAMES:
                return _NAMES[ast.unparse(node)]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                sides = value(left), value(right)
                if isinstance(op, _ARITHMETIC) and not all(map(_is_numeric, sides)):
                    raise ValueError(f"{ast.unparse(node)} is arithmetic on other than numbers")
                return _OPERATORS[type(op)](*sides)
            case ast.Compare(left, [test], [right]) if type(test) in _OPERATORS:
                return _OPERATORS[type(test)](value(left), value(right))
            case ast.Compare(ops=[_, _, *_]):
                raise ValueError("put each comparison in brackets, as in (a > 1) & (a < 5)")
            case ast.Call(function, arguments, []) if ast.unparse(function) in _FUNCTIONS:
                return _FUNCTIONS[ast.unparse(function)](*map(value, arguments))
            case ast.Call(ast.Attribute(own, method), arguments, named) if method in _METHODS:
                options = {str(option.arg): value(option.value) for option in named}
                if isinstance(values := value(own), pd.Series) and "inplace" not in options:
                    return getattr(values, method)(*map(value, arguments), **options)
        raise ValueError(
            f"{ast.unparse(node)} is not understood. An expression may have the columns of {name}, "
            f"numbers, strings, np.inf, comparisons, arithmetic, &, |, ~ and {', '.join(_METHODS)}"
        )

    try:
        result = pd.Series(value(ast.parse(text.strip(), mode="eval").body), index=table.index)
        numbers = result.astype(float).fillna(0)
    except SyntaxError as error:
        raise ValueError(f"it cannot be parsed: {error.msg}") from None
    except (TypeError, ArithmeticError, RecursionError, MemoryError) as error:
        raise ValueError(str(error)) from None
    if not np.isfinite(numbers).all():
        raise ValueError("it is infinite for some records")
    return numbers, used


def _is_numeric(values: object) -> bool:
    return np.asarray(values).dtype.kind in "biuf" and not isinstance(values, list)
