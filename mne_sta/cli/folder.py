"""``mne-sta compare FOLDER``: which files of a BIDS study the flags choose."""

import re
import sys
from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from shlex import quote
from typing import NamedTuple

from ..cohort.bids import (
    NOT_PEOPLE,
    Derivative,
    find_derivatives,
    find_participants,
    squeeze,
    stored_conditions,
    trial_count,
)
from ..cohort.files import fold
from ..utils.checks import abridge, warn
from .columns import Columns
from .sheets import column_key

_FLAGS = {"task": "task", "ses": "session", "method": "method"}
_KINDS = {
    "sources": "source estimates on fsaverage",
    "unmorphed": "source estimates",
    "averages": "sensor averages",
    "epochs": "cleaned epochs",
}


class Folder(NamedTuple):
    """The files that are left once the flags have chosen, but for the conditions."""

    files: list[Derivative]
    # The entity, such as 'ses', that is a factor of the design.
    within: str | None

    def trial_counts(self, paths: list[Path | None]) -> list[float | None]:
        """Return the number of trials of each source estimate, if all are known."""
        files = {file.path: file for file in self.files if file.condition}
        counts = [trial_count(files[path]) if path in files else None for path in paths]
        return counts if all(counts) else [None] * len(paths)


def open_folder(args: Namespace) -> Namespace:
    """Return the arguments with the ``table``, the ``src`` and the ``folder`` of a BIDS study."""
    is_folder = args.table.is_dir()
    given = [x for x in ("use", "select", *_FLAGS.values()) if getattr(args, x)]
    if given and (args.pattern or not is_folder):
        raise ValueError(
            f"--{given[0]} chooses among the files of a BIDS folder. Leave it out: here the table "
            "or --pattern names the files."
        )
    if not is_folder:
        if args.participants:
            raise ValueError(f"--table goes with a BIDS folder, and '{args.table}' is not one.")
        return args
    root, folder, src = args.root or args.table, None, args.src
    table = args.participants or find_participants(args.table)
    if not args.pattern:
        root, files = find_derivatives(root.expanduser())
        folder = _choose(_of_people(files), args)
        kind = folder.files[0].kind
        src = src or ("fsaverage" if kind == "sources" else None)
        _say(f"Reading the {_KINDS[kind]} in '{root}'")
    return Namespace(**vars(args) | {"table": table, "root": root, "src": src, "folder": folder})


def match_rows(columns: Columns, folder: Folder, id_column: str) -> dict[int, list[Derivative]]:
    """Return the files of each row, and drop the rows that have none."""
    own = defaultdict(list)
    for file in folder.files:
        own[file.entities["sub"]].append(file)
    ids = columns.cells(id_column)
    labels = {row: re.sub("(?i)^sub-", "", text) for row, text in ids.items()}
    for row, label in labels.items():
        # A spreadsheet drops the zeros of 007.
        alike = [one for one in own if label and fold(one).lstrip("0") == fold(label).lstrip("0")]
        labels[row] = alike[0] if label not in own and len(alike) == 1 else label
    if not own.keys() & set(labels.values()):
        raise ValueError(
            f"The table has the ids {abridge(ids.values(), 3)}, but the files "
            f"are of {abridge((f'sub-{one}' for one in own), 3)}. Write the ids as the files do."
        )
    if unlisted := [f"sub-{one}" for one in own if one not in labels.values()]:
        warn(f"Left out, as they have files but no row in the table: {abridge(unlisted, 20)}.")
    lacking = {row: label for row, label in labels.items() if label not in own}
    if people := [ids[row] for row, label in lacking.items() if label not in NOT_PEOPLE]:
        kind = _KINDS[folder.files[0].kind]
        warn(f"Left out, as they are in the table but have no {kind}: {abridge(people, 20)}.")
    if "emptyroom" in lacking.values():
        _say("Passing over the row of sub-emptyroom, which is no participant")
    for row in lacking:
        del columns.sheet.rows[row]
    return {row: own[labels[row]] for row in columns.sheet.rows}


def choose_conditions(folder: Folder, args: Namespace, is_factor: bool) -> list[str]:
    """Return the conditions to read: one, unless they are a factor of the design."""
    conditions, contrasts = stored_conditions(folder.files)
    chosen = [args.condition] if args.condition else list(dict.fromkeys(args.conditions))
    if chosen and folder.files[0].condition:
        known = {squeeze(name) for name in conditions + contrasts}
        if unknown := [name for name in chosen if squeeze(name) not in known]:
            raise ValueError(
                f"No one has an estimate of {abridge(unknown)}. The conditions are "
                f"{abridge(conditions, 10)}: choose among those."
            )
    if contrasts and not chosen:
        _say(f"Passing over the stored contrasts {abridge(contrasts, 10)}")
    chosen = chosen or conditions
    if is_factor and len(chosen) == 1:
        raise ValueError(
            f"The design needs several conditions, and has only {chosen[0]!r}. Take the factor "
            f"out of it, or choose among {abridge(conditions, 10)} with --conditions."
        )
    if len(chosen) > 1 and not is_factor:
        terms = quote(f"{args.group} * {args.within or 'condition'}")
        both = "" if args.case or folder.within else f", or pass --formula {terms} for all"
        both = ", or two with --paired --conditions" if args.command == "power" else both
        raise ValueError(
            f"The study has the conditions {abridge(chosen, 10)}. Choose one, as in --condition "
            f"{quote(chosen[0])}{both}."
        )
    return chosen


def _of_people(files: list[Derivative]) -> list[Derivative]:
    for label, what in NOT_PEOPLE.items():
        if any(file.entities["sub"] == label for file in files):
            _say(f"Passing over sub-{label}, which is {what}")
    if not (files := [file for file in files if file.entities["sub"] not in NOT_PEOPLE]):
        raise ValueError("The folder has no responses of single people. Run the pipeline on them.")
    return files


def _choose(files: list[Derivative], args: Namespace) -> Folder:
    asked = {key: getattr(args, flag) for key, flag in _FLAGS.items() if getattr(args, flag)}
    for text in args.select:
        key, _, value = text.partition("=")
        if not value:
            raise ValueError(f"--select is {text!r}. Write an entity and its label, as in acq=a.")
        asked[key] = value
    for key, value in asked.items():
        known, label = _labels(files, key), value.removeprefix(f"{key}-")
        fitting = [one for one in known if one == label] or [
            one for one in known if one.casefold() == label.casefold()
        ]
        if not fitting:
            way_out = f"Choose among {abridge(known, 10)}." if any(known) else "Leave it out."
            raise ValueError(f"No file fits {_flag(key, value)}. {way_out}")
        files = [file for file in files if file.entities.get(key) == fitting[0]]
    kind = _kind(files, args)
    files = [file for file in files if file.kind == kind]
    within = {"session": "ses", "task": "task"}.get(column_key(args.within or ""))
    _require_one(files, within)
    return Folder(files, within)


def _kind(files: list[Derivative], args: Namespace) -> str:
    """Take the sources if they are there, and the flags do not ask for sensors."""
    found, sensors = {file.kind for file in files}, ["averages", "epochs"]
    has_own_src = args.src not in (None, "fsaverage")
    sources = ["sources", "unmorphed"] if args.src else ["sources"]
    wanted = sensors if args.ch_type else sources + sensors
    if args.use or args.method or (args.src and not has_own_src):
        wanted = [args.use] if args.use in sensors else sources
    kind = next((one for one in wanted if one in found), None)
    unmorphed = (
        "The source estimates are not morphed to fsaverage, which the pipeline's step "
        "source/group_average does. If all share one source space, name it with --src."
    )
    if kind is None:
        if "unmorphed" in found and "sources" in wanted:
            raise ValueError(unmorphed)
        held = " and ".join(_KINDS[one] for one in _KINDS if one in found)
        raise ValueError(f"There are no {_KINDS[wanted[0]]}, only {held}. Check --use.")
    if kind in sensors and "unmorphed" in found and "sources" in wanted:
        warn(f"The sensors are compared. {unmorphed}")
    return kind


def _require_one(files: list[Derivative], within: str | None) -> None:
    """List every choice that is still open, with its flag."""
    keys = dict.fromkeys(key for file in files for key in file.entities if key != "sub")
    several = [key for key in keys if len(_labels(files, key)) > 1 and key != within]
    visits = {(file.entities["sub"], file.entities.get("ses")) for file in files}
    if "ses" in several and len(visits) == len(_labels(files, "sub")):
        several.remove("ses")
        warn(f"Each person's only session is used; they are {abridge(_labels(files, 'ses'))}.")
    lines = [
        f"  {_FLAGS.get(key, key)}: {abridge(labels, 10)}; "
        + f"as in {_flag(key, max(labels, key=bool))}"
        + ", or compare them with --within session --formula 'group * session'" * (key == "ses")
        for key in several
        for labels in [_labels(files, key)]
    ]
    if lines:
        raise ValueError("\n".join(["The study has several of these. Choose one of each:", *lines]))
    if within and len(_labels(files, within)) < 2:
        raise ValueError(f"--within {_FLAGS[within]} needs several, and there is only one.")


def _labels(files: list[Derivative], key: str) -> list[str]:
    return sorted({file.entities.get(key, "") for file in files})


def _flag(key: str, label: str) -> str:
    return f"--{_FLAGS[key]} {quote(label)}" if key in _FLAGS else f"--select {key}={label}"


def _say(message: str) -> None:
    print(message, file=sys.stderr)
