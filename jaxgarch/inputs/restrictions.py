"""Linear restrictions written as text, such as ``alpha[1] + beta[1] = 0.9, mu = 0``."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence

import numpy as np

from jaxgarch.common.errors import InputError
from jaxgarch.common.text import quoted
from jaxgarch.inputs.options import position_of
from jaxgarch.models.process import Process

_LONGEST = 10_000  # characters
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WORD = r"[^\W\d]\w*(?:\[[^\]]*\]\w*)?"


def _terms(node: ast.expr, size: int) -> np.ndarray:
    """The coefficients of an expression, with its constant last."""
    match node:
        case ast.Name(id=name):
            return np.eye(size + 1)[int(name[1:])]
        case ast.Constant(value=float(value) | int(value)):
            return np.append(np.zeros(size), value)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _terms(operand, size) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=first, op=operator, right=second):
            left, right = _terms(first, size), _terms(second, size)
            match operator:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not (left[:-1].any() and right[:-1].any()):
                    return left * right[-1] if left[:-1].any() else right * left[-1]
                case ast.Div() if right[-1] and not right[:-1].any():
                    return left / right[-1]
    raise SyntaxError


def linear_restrictions(process: Process, text: str | Sequence[str]) -> np.ndarray:
    """Rows of coefficients and a constant, each of which is 0 under the hypothesis."""
    given = text if isinstance(text, str) else ",".join(text)
    labels = sorted(process.layout.labels, key=len, reverse=True)
    known = "|".join(map(re.escape, labels))

    def replaced(token: re.Match[str]) -> str:
        return token[0] if token["number"] else f" p{position_of(process, token[0])} "

    rows: list[np.ndarray] = []
    # Labels go first, since they may hold commas and signs.
    plain = re.sub(rf"(?:{known})(?![\w\[])|(?P<number>{_NUMBER})|{_WORD}", replaced, given)
    try:
        if len(given) > _LONGEST:
            raise SyntaxError
        for equation in filter(str.strip, re.split("[,;\n]", plain)):
            texts = re.split("==?", equation)
            sides = [
                _terms(ast.parse(side.strip(), mode="eval").body, len(labels)) for side in texts
            ]
            rows += [side - sides[-1] for side in sides[:-1]] or sides
        if not (rows and np.isfinite(rows).all()):
            raise SyntaxError
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(
            f"{quoted(given)} is not a list of linear equations, such as "
            "'alpha[1] + beta[1] = 0.9, mu = 0'. For any other restriction, pass a function."
        ) from None
    return np.array(rows)
