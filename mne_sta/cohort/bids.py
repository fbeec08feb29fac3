"""The responses in a BIDS study, by the names that MNE-BIDS-Pipeline gives them."""

import re
from contextlib import suppress
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

from ..utils.checks import abridge
from .conditions import condition_names, is_contrast, shared_tags
from .files import read_file

PIPELINE = "mne-bids-pipeline"
# The pipeline's grand average and noise recording, which it files as people.
NOT_PEOPLE = {"average": "the grand average", "emptyroom": "no participant"}
_NAME = re.compile(
    r"(?P<entities>sub-[^_]+(?:_[a-z]+-[^_]+)*)_(?:(?P<sensors>ave|epo)\.fif(?:\.gz)?"
    r"|(?P<condition>[^_]+?)\+(?P<method>[^+]+)(?P<morph>\+morph2fsaverage)?\+hemi"
    r"(?:\.h5|-stc\.h5|-lh\.stc))"
)


class Derivative(NamedTuple):
    """A file, its entities such as sub, task and method, and the condition of a source estimate."""

    path: Path
    # 'sources' on the template, 'unmorphed', 'averages' or 'epochs'.
    kind: str
    entities: dict[str, str]
    condition: str | None


def find_derivatives(folder: Path) -> tuple[Path, list[Derivative]]:
    """Return the folder of the responses, in a study or as given, and its files."""
    usual = folder / "derivatives" / PIPELINE
    for choices in [usual], [folder], [folder / "derivatives", *folder.glob("derivatives/*/")]:
        found = {root: files for root in choices if (files := _scan(root))}
        if len(found) > 1:
            raise ValueError(
                f"Several folders hold responses: {abridge(sorted(map(str, found)))}. Choose one "
                "with --root."
            )
        if found:
            return found.popitem()
    raise FileNotFoundError(
        f"'{folder}' has no output of MNE-BIDS-Pipeline, such as derivatives/{PIPELINE}/sub-01/"
        "meg/sub-01_task-x_ave.fif. Run the pipeline, name its folder with --root, or say how your "
        "files are named with --pattern."
    )


def find_participants(folder: Path) -> Path:
    """Return the table of a study, given its root or a folder of its derivatives."""
    above = folder.resolve().parents
    studies = [one.parent for one in (folder.resolve(), *above[:1]) if one.name == "derivatives"]
    for one in folder, *studies:
        if (table := one / "participants.tsv").is_file():
            return table
    raise FileNotFoundError(
        f"'{folder}' has no participants.tsv. Name the root of the BIDS study, or give the table "
        "of participants with --table."
    )


def squeeze(condition: str) -> str:
    """Spell a condition as the names of source estimates do, but in any case."""
    return re.sub(r"[/_\s-]", "", condition).casefold()


def stored_conditions(files: list[Derivative]) -> tuple[list[str], list[str]]:
    """Name the conditions, and the contrasts that the pipeline has stored beside them."""
    if files[0].condition is None:
        named: dict[str, bool] = {}
        for file in files:
            content = _content(file.path)
            for one, name in zip(content, condition_names(content), strict=True):
                named.setdefault(name, file.kind == "averages" and is_contrast(one.comment))
        names, contrasts = list(named), [name for name in named if named[name]]
    else:
        names = list(dict.fromkeys(str(file.condition) for file in files))
        names, contrasts = _source_contrasts(names, next(filter(None, map(_averages, files)), []))
    # Then the signs are part of the conditions' own names.
    if len(contrasts) == len(names):
        return names, []
    return [name for name in names if name not in contrasts], contrasts


def trial_count(file: Derivative) -> float | None:
    """Return the number of trials behind a source estimate, from the averages beside it."""
    found = _behind(str(file.condition), _averages(file))
    return float(found[0].nave) if len(found) == 1 else None


def _source_contrasts(names: list[str], averages: list[Any]) -> tuple[list[str], list[str]]:
    """Put the names in the order of the averages, and say which are contrasts."""
    comments = [one.comment for one in averages]
    behind = {name: _behind(name, averages) for name in names}
    place = {name: comments.index(own[0].comment) for name, own in behind.items() if own}
    names = sorted(names, key=lambda name: place.get(name, len(averages)))
    others = [name for name in names if name not in place]
    if averages and len(others) <= sum(is_contrast(one.comment) for one in averages):
        return names, others
    # The contrast of a and b is named 'a-b', and loses its hyphen.
    joined = {a + b for a, b in permutations(names, 2)}
    return names, [name for name in others if name in joined]


def _behind(name: str, averages: list[Any]) -> list[Any]:
    """Return the averages whose tags spell a name: all their tags, or else some."""
    tags = [
        (one, [squeeze(tag) for tag in shared_tags(one.comment)])
        for one in averages
        if not is_contrast(one.comment)
    ]
    spelled = [(one, own) for one, own in tags if _spell(own, squeeze(name))]
    whole = [one for one, own in spelled if len("".join(own)) == len(squeeze(name))]
    return whole or [one for one, _ in spelled]


def _spell(tags: list[str], name: str) -> bool:
    return not name or any(
        name.startswith(tag) and _spell(tags[:k] + tags[k + 1 :], name[len(tag) :])
        for k, tag in enumerate(tags)
    )


def _averages(file: Derivative) -> list[Any]:
    return _content(file.path.with_name(f"{file.path.name.rpartition('_')[0]}_ave.fif"))


def _content(path: Path) -> list[Any]:
    # If the analysis needs this file, it will say what is wrong with it.
    with suppress(ValueError, OSError):
        return list(read_file(path, ""))
    return []


def _scan(root: Path) -> list[Derivative]:
    paths = sorted(root.glob("sub-*/**/sub-*"))
    return [file for path in paths if (file := _parse(path))]


def _parse(path: Path) -> Derivative | None:
    if not (match := _NAME.fullmatch(path.name)):
        return None
    entities = dict(part.split("-", 1) for part in match["entities"].split("_"))
    if match["sensors"] == "ave":
        return Derivative(path, "averages", entities, None)
    if match["sensors"]:
        # The others are from before the rejection of artefacts. MNE finds the later splits.
        is_final = entities.pop("proc", "") == "clean" and entities.pop("split", "01") == "01"
        return Derivative(path, "epochs", entities, None) if is_final else None
    kind = "sources" if match["morph"] else "unmorphed"
    return Derivative(path, kind, entities | {"method": match["method"]}, match["condition"])
