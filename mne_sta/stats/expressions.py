"""The parts of a formula that are more than a column's name: powers, calls and ``C()``."""

import ast
import builtins
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS

from ..utils.typing import Array

_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_BRACKETS = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_ATOM = rf"\{{[^}}]*\}}|[\w.]*{_BRACKETS}|{_NAME}"
_RAISED = re.compile(rf"({_ATOM})(?:\s*(?:\*\*|\^)\s*(-?[\d.]+))?")


class Labelled(NamedTuple):
    """A column in ``C()``, with the levels that are to come first."""

    column: str
    leading: list[Any]


def spell_out_powers(formula: str) -> str:
    """Make ``age**2`` a term. To formulaic it is age's interaction with itself, which is age."""

    def spelled(found: re.Match[str]) -> str:
        base, exponent = found.groups()
        if base.startswith("(") and not (exponent and len(re.findall(_NAME, base)) == 1):
            return f"({spell_out_powers(base[1:-1])}){found[0][len(base) :]}"
        if exponent is None:
            # Within a call it would be Python's exclusive or.
            return re.sub(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""", lambda x: x[1] or "**", base)
        if re.fullmatch(_NAME, base) and exponent.isdecimal():
            return base if exponent == "1" else f"`{base.strip('`')}**{exponent}`"
        return f"{{({base.strip('{}')})**{exponent}}}"

    bare = re.sub(r"""`[^`]*`|\{[^}]*\}""" + rf"|[\w.]+{_BRACKETS}", "()", formula)
    if found := re.search(r"(?<![\w.])([^\W\d]\w*)\s*[*:]\s*\1(?![\w.]|\s*(\*\*|\^))", bare):
        raise ValueError(
            f"{found[0]!r} in the formula is {found[1]} alone, and no square. For that, write "
            f"'{found[1]} + {found[1]}**2'."
        )
    return _RAISED.sub(spelled, formula)


def as_power(name: str) -> tuple[str, int] | None:
    """Return the column and the exponent of a term that ``spell_out_powers`` made."""
    found = re.fullmatch(r"(.+)\*\*(\d+)", name)
    return (found[1], int(found[2])) if found and not name.startswith("(") else None


def as_labelled(expression: str) -> Labelled | None:
    """Read ``C(site)``, ``C(group, Treatment('control'))`` or ``C(dose, levels=[1, 2])``."""
    call, names = _parse(expression)
    if not (isinstance(call, ast.Call) and ast.unparse(call.func) == "C" and call.args):
        return None
    if not isinstance(call.args[0], ast.Name):
        return None
    given = {one.arg: one.value for one in call.keywords}
    coding = given.get("contrasts", call.args[-1])
    try:
        leading = list(ast.literal_eval(given["levels"])) if "levels" in given else []
        # Every pair of levels is tested, so no coding matters but for its reference.
        if isinstance(coding, ast.Call) and "treatment" in ast.unparse(coding.func).lower():
            bases = [*coding.args, *(one.value for one in coding.keywords)]
            leading = [*map(ast.literal_eval, bases[:1]), *leading]
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The levels in {expression!r} cannot be read. Put them in quotes, as in "
            "C(group, Treatment('control'))."
        ) from error
    return Labelled(names.get(call.args[0].id, call.args[0].id), leading)


def columns_in(expression: str, columns: Collection[str]) -> list[str]:
    """Name the columns that an expression needs, whether or not they exist."""
    tree, names = _parse(expression)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    functions = [call.func for call in calls]
    used = [
        names.get(node.id, node.id)
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and node not in functions
    ]
    used += re.findall(r"""\bQ\(['"](.*?)['"]\)""", expression)
    return [
        name
        for name in dict.fromkeys(used)
        if name in columns or not (name in TRANSFORMS or hasattr(builtins, name))
    ]


def compute(expression: str, data: pd.DataFrame) -> Array:
    """Return the columns of such as ``log(dose)`` or ``poly(age, 2)``."""
    try:
        spec: Any = formulaic.Formula(f"0 + {{{expression}}}")
        with np.errstate(all="ignore"):
            matrix = spec.get_model_matrix(data, context={}, na_action="ignore")
    except (FormulaicError, TypeError, ValueError) as error:
        raise ValueError(f"{expression!r} in the formula cannot be computed ({error}).") from error
    kinds = {kind.value for kind, _ in matrix.model_spec.encoder_state.values()}
    if len(matrix) != len(data) or "categorical" in kinds:
        raise ValueError(
            f"{expression!r} in the formula is not one number for each row. Write a factor as "
            "its name or C(name), and compute any other in the table."
        )
    return np.asarray(matrix, float)


def _parse(expression: str) -> tuple[ast.expr, dict[str, str]]:
    """Return the syntax tree, and the name in backticks that each stand-in is for."""
    quoted = {name: f"_quoted_{k}" for k, name in enumerate(re.findall("`([^`]*)`", expression))}
    text = re.sub("`([^`]*)`", lambda found: quoted[found[1]], expression)
    return ast.parse(text, mode="eval").body, {alias: name for name, alias in quoted.items()}
