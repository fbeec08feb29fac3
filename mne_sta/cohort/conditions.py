"""Which of the conditions in a file is meant."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..utils.checks import abridge
from .epochs import Trials, join_trials
from .files import fold

# MNE writes each event type's share of the trials, which differs between people.
_SHARE = re.compile(r"(?<![^\s(])\d\.\d+ [×*] ")


def condition_names(content: list[Any]) -> list[str]:
    """Name each condition alike in all people: '0.4 × tone/left + 0.6 × tone/right' is 'tone'."""
    comments = [one.comment for one in content]
    short = {comment: "/".join(shared_tags(comment)) for comment in comments}
    names = []
    for comment in comments:
        # An average of the trials has the first claim to their tag.
        rivals = [short[one] for one in short if is_contrast(comment) or not is_contrast(one)]
        is_clear = short[comment] and rivals.count(short[comment]) == 1
        if _is_difference(comment):
            names.append(re.sub(r"\((\d\.\d\d [×*] [^()]*)\)", _name_of_part, comment))
        elif not _SHARE.match(comment or ""):
            names.append(comment)
        else:
            names.append(short[comment] if is_clear else " + ".join(sorted(_terms(comment))))
    return names


def shared_tags(comment: str | None) -> list[str]:
    """Return the tags that all the trials of an average have; none for a difference."""
    if _is_difference(comment):
        return []
    first, *others = _terms(comment)
    return [tag for tag in first.split("/") if all(fold(tag) in _tags(one) for one in others)]


def is_contrast(comment: str | None) -> bool:
    """Say whether ``mne.combine_evoked`` wrote this, rather than ``epochs.average``."""
    terms = (comment or "").split(" + ")
    is_average = len(terms) == 1 or all(re.match(r"\d\.\d\d [×*] ", term) for term in terms)
    return _is_difference(comment) or not is_average


def held_conditions(content: Any, wanted: Sequence[str], path: Path, who: str) -> list[str]:
    """Return those of the ``wanted`` conditions that a file holds, or else all that it holds."""
    if not isinstance(content, list):
        raise ValueError(
            f"{who} has a source estimate in '{path}', which holds no conditions. List a file "
            "for each person and condition."
        )
    content = [one for one in content if not isinstance(one, Trials) or len(one.indices)]
    known = list(dict.fromkeys(condition_names(content)))
    if not (held := [one for one in wanted if _named(content, one)] if wanted else known):
        raise ValueError(
            f"{who} has the conditions {abridge(known, 10)} in '{path}', and none of "
            f"{abridge(wanted)}. Check the spelling, or leave that file out."
            if known
            else f"{who} has no trials left in '{path}'. Leave it out."
        )
    return held


def pick_condition(content: Any, condition: str | None, place: Any, who: str) -> Any:
    """Return the one estimate that is meant, of what ``read_file`` gave."""
    if not isinstance(content, list):
        return content
    named = _named(content, condition)
    # A file may hold each condition's standard error beside its average.
    chosen = [one for one in named if one.kind == "average"] or named
    if len(chosen) == 1:
        return chosen[0]
    if condition is not None and chosen and _are_of_one_recording(chosen):
        return join_trials(chosen)
    if condition is None:
        fault = (
            "none was chosen. In a script, pass the paths through mne_sta.read_cohort(paths, "
            "conditions=NAME). On the command line pass --condition NAME, --formula "
            "'group * condition' for all of them, or --within COLUMN if a column names them"
        )
    else:
        fault = f"{len(chosen)} are named {condition!r}. Give a name that it has once"
    known = dict.fromkeys(condition_names(content))
    raise ValueError(f"{who} has the conditions {abridge(known, 10)} in '{place}', and {fault}.")


def _named(content: list[Any], condition: str | None) -> list[Any]:
    """Return what has this name or, failing that, these tags."""
    if condition is None:
        return content
    if _are_of_one_recording(content):
        return _events_named(content, condition)
    names, wanted = condition_names(content), _tags(condition)
    tags = [set(map(fold, shared_tags(one.comment))) for one in content]
    tests = (
        [one.comment == condition for one in content],
        [
            fold(condition) in (fold(one.comment or ""), fold(name or ""))
            for one, name in zip(content, names, strict=True)
        ],
        [
            not _is_difference(one.comment)
            and set(map(fold, _terms(one.comment))) == set(map(fold, _terms(condition)))
            for one in content
        ],
        [wanted == own for own in tags],
        [wanted < own for own in tags],
    )
    marks = next(filter(any, tests), tests[0])
    return [one for one, mark in zip(content, marks, strict=True) if mark]


def _events_named(content: list[Trials], condition: str) -> list[Trials]:
    """Select as ``epochs[condition]`` does; 'a + b' takes both."""

    def tagged(name: str) -> list[Trials]:
        exact = [one for one in content if set(name.split("/")) <= set(one.comment.split("/"))]
        return exact or [one for one in content if _tags(name) <= _tags(one.comment)]

    parts = [tagged(term) for term in _terms(condition)]
    return tagged(condition) or [one for part in parts for one in part if all(parts)]


def _are_of_one_recording(content: list[Any]) -> bool:
    return all(isinstance(one, Trials) and one.take is content[0].take for one in content)


def _name_of_part(match: re.Match[str]) -> str:
    return "/".join(shared_tags(match[1])) or f"({' + '.join(sorted(_terms(match[1])))})"


def _is_difference(comment: str | None) -> bool:
    return bool(re.search(r"^-| - ", comment or ""))


def _terms(comment: str | None) -> list[str]:
    text = comment or ""
    # Averages of averages have their parts in brackets.
    text = re.sub(r"\(([^()]* \+ [^()]*)\)", r"\1", text)
    return _SHARE.sub("", text).split(" + ")


def _tags(name: str) -> set[str]:
    return {fold(tag) for tag in name.split("/")}
