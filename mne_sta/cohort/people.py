"""Signs in a table that its rows belong to other people than the design takes them to."""

import re
from collections.abc import Mapping, Sequence
from shlex import quote
from typing import Any

import pandas as pd

from ..utils.checks import abridge, warn
from .files import fold

_PERSON = re.compile(r"(participant|subject|subj|sub|person)(id|code|name|no)?|(patient|p)?id")


def question_ids(columns: Mapping[str, Sequence[Any]], people: Sequence[Any]) -> None:
    """Warn of a column that names people, and has one name for several of ``people``."""
    for name, cells in columns.items():
        if not _PERSON.fullmatch(re.sub(r"[\W_]", "", name.casefold())):
            continue
        texts = ["" if pd.isna(cell) else fold(str(cell)) for cell in cells]
        ids = pd.Series([text for text, _ in dict.fromkeys(zip(texts, people, strict=True))])
        ids = ids[ids != ""]
        if 1 < ids.nunique() < len(ids):
            warn(
                f"The column {name} has repeated values ({abridge(ids[ids.duplicated()].unique())}"
                "). If those rows are one person's, they are not independent, and give false "
                f"findings: pass subject={name!r} to fit_model, or --formula with --subject "
                f"{quote(name)} on the command line."
            )


def question_membership(name: str, groups: Sequence[Any], people: Sequence[Any]) -> None:
    """Warn of people who are in several groups."""
    ids = pd.Series([person for person, _ in dict.fromkeys(zip(people, groups, strict=True))])
    if ids.duplicated().any():
        warn(
            f"Some ids have rows in more than one {name} ({abridge(ids[ids.duplicated()].unique())}"
            "), so it counts as changing within people. If they are different people, give each "
            "an id of their own."
        )
