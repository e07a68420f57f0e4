"""Arithmetic over a device's registers, for values that no one register holds.

A formula is written like a Python expression, but is never run as one. What depends on a missing
value is missing.
"""

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any

LONGEST = 200
Number = Decimal | None
Step = Callable[[Mapping[str, Number]], Number]

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.And: lambda *conditions: all(conditions),
    ast.Or: lambda *conditions: any(conditions),
}


class Formula:
    """Raises ValueError for a text that is no formula over `names`."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        if len(text) > LONGEST:
            raise ValueError(f"a formula has at most {LONGEST} characters; split it into terms")
        try:
            tree = ast.parse(" ".join(text.split()), mode="eval")
        except SyntaxError as error:
            raise ValueError(f"{text!r} is no formula; see docs/contributor/profiles.md") from error
        self._names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        self._step = _compile(tree.body, names)

    def __call__(self, values: Mapping[str, float | None]) -> float | None:
        known = {name: value for name in self._names if (value := values.get(name)) is not None}
        result = self._step({name: Decimal(str(float(value))) for name, value in known.items()})
        # Adding 0 turns -0.0 into 0.0.
        return float(result) + 0 if result is not None and math.isfinite(result) else None


def _compile(node: ast.expr, names: Collection[str]) -> Step:
    def steps(*nodes: ast.expr) -> list[Step]:
        return [_compile(child, names) for child in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            constant = Decimal(str(float(number)))
            return lambda _: constant
        case ast.Name(id="missing"):
            return lambda _: None
        case ast.Name(id=name) if name in names:
            return lambda values: values.get(name)
        case ast.Name(id=name):
            raise ValueError(f"a formula uses {name!r}, which is not defined before it")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return _strict(OPERATORS[ast.USub], steps(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
            return _strict(OPERATORS[type(op)], steps(left, right))
        case ast.BoolOp(op=junction, values=conditions):
            return _strict(OPERATORS[type(junction)], steps(*conditions))
        case ast.Compare(left=left, ops=[ast.In()], comparators=[ast.Tuple(elts=codes)]):
            return _strict(lambda value, *among: value in among, steps(left, *codes))
        case ast.Compare(left=left, ops=[test], comparators=[right]) if type(test) in OPERATORS:
            return _strict(OPERATORS[type(test)], steps(left, right))
        case ast.IfExp(test=condition, body=then, orelse=otherwise):
            return _choice(*steps(condition, then, otherwise))
        case ast.Call(func=ast.Name(id="abs"), args=[argument], keywords=[]):
            return _strict(abs, steps(argument))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in OF_KNOWN:
            return _of_known(OF_KNOWN[name], steps(*arguments))
    raise ValueError(
        f"a formula cannot hold {ast.unparse(node)!r}; see docs/contributor/profiles.md"
    )


# These see only those of their arguments that are not missing.
OF_KNOWN: dict[str, Callable[[list[Decimal]], Number]] = {
    "first": lambda known: known[0] if known else None,
    "total": lambda known: sum(known, Decimal(0)) if known else None,
    "known": lambda known: Decimal(bool(known)),
}


def _of_known(function: Callable[[list[Decimal]], Number], arguments: list[Step]) -> Step:
    return lambda values: function([x for step in arguments if (x := step(values)) is not None])


def _strict(function: Callable[..., Any], arguments: list[Step]) -> Step:
    def apply(values: Mapping[str, Number]) -> Number:
        numbers = [step(values) for step in arguments]
        try:
            return None if None in numbers else Decimal(function(*numbers))
        except ArithmeticError:
            return None

    return apply


def _choice(condition: Step, then: Step, otherwise: Step) -> Step:
    def choose(values: Mapping[str, Number]) -> Number:
        holds = condition(values)
        return None if holds is None else (then if holds else otherwise)(values)

    return choose
