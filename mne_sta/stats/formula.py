"""A formula and a table as variables and terms. Only the formula is ever evaluated."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import combinations
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from ..cohort.covariates import typed_column
from ..cohort.labels import check_labels, encode
from ..utils.checks import abridge
from ..utils.typing import Array


class Variable(NamedTuple):
    """A number or a factor, with a value for each row."""

    name: str
    values: list[Any]
    # None for a number.
    levels: list[Any] | None
    # Whether it changes within any person.
    is_within: bool

    @property
    def coding(self) -> Array:
        """Each level's row of the design, coded so that the levels sum to 0."""
        count = len(self.levels or [])
        return np.vstack([np.eye(count - 1), -np.ones(count - 1)])

    def describe(self) -> str:
        """Say how the column was understood."""
        where = f"{'within' if self.is_within else 'between'} people"
        if self.levels is None:
            return (
                f"{self.name}: number, {where}, from {min(self.values):g} to {max(self.values):g}"
            )
        return (
            f"{self.name}: factor, {where}, levels {abridge(self.levels, 8)}; the reference is "
            f"{self.levels[0]!r}"
        )


class Formula(NamedTuple):
    """The variables, the terms as tuples of their names, and whose each row is."""

    variables: dict[str, Variable]
    terms: list[tuple[str, ...]]
    people: Array


def as_table(table: Any) -> pd.DataFrame:
    """Return a table whose columns are named by text."""
    if not isinstance(table, pd.DataFrame | Mapping):
        raise TypeError(
            f"table must be a DataFrame or a dict of columns, got {type(table).__name__}. Read a "
            "file with pandas, or pass it to the command, mne-sta compare."
        )
    table = pd.DataFrame(table).rename(columns=str)
    if table.columns.has_duplicates:
        twice = abridge(table.columns[table.columns.duplicated()])
        raise ValueError(f"The table has the column {twice} more than once. Rename one.")
    return table


def check_rows(table: pd.DataFrame, n_estimates: int) -> None:
    """Require a row for each estimate."""
    if len(table) != n_estimates:
        raise ValueError(
            f"The table has {len(table)} rows, but there are {n_estimates} estimates: its length "
            "must be the same. Give a row for each, in the same order."
        )


def read_formula(formula: str, table: pd.DataFrame, subject: Any, names: Sequence[str]) -> Formula:
    """Look up or compute each variable, for rows that have these names."""
    check_rows(table, len(names))
    people = np.arange(len(names))
    if subject is not None:
        people = encode(_column(table, str(subject), names, as_labels=True))[1]
    terms = parse_formula(formula, table)
    variables = {}
    for name in dict.fromkeys(name for term in terms for name in term):
        values = _column(table, name, names) if name in table else _evaluate(name, table, names)
        variables[name] = _variable(name, values, people)
    # An interaction means what it says only beside the terms that it contains.
    complete: dict[frozenset[str], tuple[str, ...]] = {frozenset(term): term for term in terms}
    for term in terms:
        for size in range(1, len(term)):
            complete |= {
                frozenset(x): x for x in combinations(term, size) if frozenset(x) not in complete
            }
    return Formula(variables, sorted(complete.values(), key=len), people)


def parse_formula(formula: str, table: pd.DataFrame) -> list[tuple[str, ...]]:
    """Return each term as its columns or expressions, all of whose columns exist."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, such as 'group * task + age', got {formula!r}.")
    if "|" in re.sub("`[^`]*`", "", formula) and not any("|" in name for name in table):
        raise ValueError(
            f"The formula {formula!r} has a random effect. Leave it out, and name the column of "
            "people with subject= (--subject on the command line)."
        )
    try:
        parsed: Any = formulaic.Formula(_quoted(formula, table.columns))
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"The formula {formula!r} cannot be read ({str(error).splitlines()[0]}). Write it "
            "like 'group * task + age', with `backticks` around unusual names."
        ) from error
    terms = []
    for term in getattr(parsed, "rhs", parsed):
        factors = [one for one in term.factors if one.eval_method.value != "literal"]
        for factor in factors:
            if factor.eval_method.value == "lookup":
                _require(table, factor.expr)
        terms += [tuple(one.expr for one in factors)] if factors else []
    if not terms:
        raise ValueError(f"The formula {formula!r} has no term to test. Name a column in it.")
    return terms


def _quoted(formula: str, columns: Sequence[str]) -> str:
    """Put backticks around names with spaces and the like, where the user did not."""
    odd = [
        re.escape(name)
        for name in sorted(columns, key=len, reverse=True)
        # A name that reads as a formula of its own is left to be that.
        if re.fullmatch(r"\w[\w .%-]*[\w%]|\w+ \(\w+\)", name)
        and not name.isidentifier()
        and not name.isdecimal()
        and not set(re.split(r"\s*-\s*", name)) <= {*columns, "1"} - {name}
    ]
    pattern = "|".join(["`[^`]*`", *(rf"(?<!\w){name}(?!\w)" for name in odd)])
    return re.sub(pattern, lambda found: f"`{found[0].strip('`')}`", formula)


def _require(table: pd.DataFrame, name: str) -> None:
    if name not in table:
        hint = "".join(f" Did you mean {x!r}?" for x in get_close_matches(name, table.columns, 1))
        raise ValueError(
            f"The table has no column {name!r}.{hint} Its columns are {abridge(table.columns, 12)}."
        )


def _column(table: pd.DataFrame, name: str, names: Sequence[str], as_labels: bool = False) -> Any:
    _require(table, name)
    column = table[name]
    labels = check_labels(f"The column {name!r}", column, names)
    gaps = [who for who, x in zip(names, labels, strict=True) if str(x).strip().lower() == "n/a"]
    if gaps:
        raise ValueError(
            f"The column {name!r} has a missing value for {abridge(gaps)}. Fill it in, or leave "
            "those estimates out."
        )
    if as_labels or isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == bool:
        return labels
    return typed_column(name, labels, names)


def _evaluate(expression: str, table: pd.DataFrame, names: Sequence[str]) -> Any:
    """Compute such as ``log(dose)``, or take ``C(site)`` as labels."""
    if found := re.fullmatch(r"C\(`?([^`(),]+)`?\)", expression):
        return _column(table, found[1], names, as_labels=True)
    spec: Any = formulaic.Formula(f"0 + {{{expression}}}")
    data = pd.DataFrame({str(x): _column(table, str(x), names) for x in spec.required_variables})
    try:
        with np.errstate(all="ignore"):
            matrix = np.asarray(spec.get_model_matrix(data, context={}, na_action="ignore"), float)
    except (FormulaicError, TypeError, ValueError) as error:
        raise ValueError(f"{expression!r} in the formula cannot be computed ({error}).") from error
    if matrix.shape != (len(names), 1):
        raise ValueError(
            f"{expression!r} in the formula is not one number for each row. Give each column a "
            "term of its own, as in 'age + I(age**2)', and write a factor as its name or C(name)."
        )
    return typed_column(expression, matrix[:, 0], names)


def _variable(name: str, values: Any, people: Array) -> Variable:
    levels, codes = encode(list(values))
    if len(levels) < 2:
        raise ValueError(
            f"{name!r} has the same value in every row, so it has no effect to test. Leave it "
            "out of the formula."
        )
    is_within = len(set(zip(people, codes, strict=True))) > people.max() + 1
    if isinstance(values, list):
        return Variable(name, values, levels, is_within)
    return Variable(name, values.tolist(), None, is_within)
