"""A formula and a table as variables and terms. Only the formula is ever evaluated."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import combinations, product
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from ..cohort.covariates import finite_column, typed_column
from ..cohort.files import fold
from ..cohort.labels import Factor, check_factor, encode, question_order
from ..cohort.people import question_ids, question_membership
from ..utils.checks import abridge, keeping_warnings
from ..utils.typing import Array
from .expressions import as_labelled, as_power, columns_in, compute, spell_out_powers


class Variable(NamedTuple):
    """A number or a factor, with a value for each row."""

    name: str
    # For a factor, ``encode(values)`` numbers them in the order of ``levels``.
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
    # The warnings that question the table.
    cautions: Sequence[str] = ()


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
    written = parse_formula(formula, table)
    used = list(dict.fromkeys(name for term in written for name in term))
    with keeping_warnings() as cautions:
        ids = list(names) if subject is None else _column(table, str(subject), names, True)
        people = encode(ids)[1]
        columns = {name: _columns_of(name, used, table, names) for name in used}
        variables = {
            name: _variable(name, values, people)
            for own in columns.values()
            for name, values in own.items()
        }
        if subject is None:
            everything = {str(k): table.index.get_level_values(k) for k in table.index.names if k}
            everything |= {name: table[name] for name in table if name not in variables}
            question_ids(everything, ids)
        for name, variable in variables.items():
            if fold(name) in ("group", "c(group)"):
                question_membership(name, variable.values, ids)
    # Such as poly(age, 2) has several columns, and each is a term.
    terms = [one for term in written for one in product(*(columns[name] for name in term))]
    # An interaction means what it says only beside the terms that it contains.
    complete: dict[frozenset[str], tuple[str, ...]] = {frozenset(term): term for term in terms}
    for term in terms:
        for size in range(1, len(term)):
            complete |= {
                frozenset(x): x for x in combinations(term, size) if frozenset(x) not in complete
            }
    return Formula(variables, sorted(complete.values(), key=len), people, cautions)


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
        parsed: Any = formulaic.Formula(spell_out_powers(_quoted(formula, table.columns)))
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
                power = None if factor.expr in table else as_power(factor.expr)
                _require(table, power[0] if power else factor.expr)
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
    labels = check_factor(f"The column {name!r}", column, names)
    gaps = [who for who, x in zip(names, labels, strict=True) if str(x).strip().lower() == "n/a"]
    if gaps:
        raise ValueError(
            f"The column {name!r} has a missing value for {abridge(gaps)}. Fill it in, or leave "
            "those estimates out."
        )
    if as_labels or isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == bool:
        return labels
    return typed_column(name, Factor(labels), names)


def _columns_of(
    name: str, used: Sequence[str], table: pd.DataFrame, names: Sequence[str]
) -> dict[str, Any]:
    """Return the values of each variable that a part of the formula stands for."""
    if name in table:
        return {name: _in_order(name, [], _column(table, name, names), table)}
    if (power := as_power(name)) and power[0] in table:
        return {name: _power(*power, used, _column(table, power[0], names))}
    if labelled := as_labelled(name):
        labels = _column(table, labelled.column, names, as_labels=True)
        # The column's name reads better than all that says how to code it.
        title = labelled.column if "," in name and labelled.column not in used else name
        return {title: _in_order(*labelled, labels, table)}
    data = {x: _column(table, x, names) for x in columns_in(name, list(table))}
    matrix = compute(name, pd.DataFrame(data, range(len(names))))
    titles = [f"{name}[{k + 1}]" for k in range(matrix.shape[1])] if matrix.shape[1] > 1 else [name]
    return {
        title: finite_column(f"{title!r} in the formula", column, names)
        for title, column in zip(titles, matrix.T, strict=True)
    }


def _power(name: str, exponent: int, used: Sequence[str], values: Any) -> Array:
    if isinstance(values, list):
        raise ValueError(
            f"'{name}**{exponent}' in the formula is a power of labels. For a factor, write "
            f"{name} alone."
        )
    # Beside its lower powers the model is the same, and their effects are those at the mean.
    has_lower = {name, *(f"{name}**{k}" for k in range(2, exponent))} <= set(used)
    return np.asarray((values - has_lower * values.mean()) ** exponent)


def _in_order(name: str, leading: list[Any], values: Any, table: pd.DataFrame) -> Any:
    """Put first the levels that the formula names."""
    if not isinstance(values, list):
        return values
    levels = encode(values)[0]
    if not leading:
        way_out = f"To choose the order, write C({name}, levels=[...]), or sort the rows"
        question_order(f"The column {name!r}", table[name], values, way_out)
    known = {key: level for level in levels for key in (fold(str(level)), level)}
    firsts = [known.get(one, known.get(fold(str(one)))) for one in leading]
    if None in firsts:
        raise ValueError(
            f"The formula names the level {leading[firsts.index(None)]!r}, but the levels of "
            f"{name} are {abridge(levels, 8)}."
        )
    return Factor(values, firsts)


def _variable(name: str, values: Any, people: Array) -> Variable:
    levels, codes = encode(values)
    if len(levels) < 2:
        raise ValueError(
            f"{name!r} has the same value in every row, so it has no effect to test. Leave it "
            "out of the formula."
        )
    is_within = len(set(zip(people, codes, strict=True))) > people.max() + 1
    if isinstance(values, list):
        return Variable(name, values, levels, is_within)
    return Variable(name, values.tolist(), None, is_within)
