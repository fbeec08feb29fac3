"""The files that a command writes."""

import csv
import io
import sys
from collections.abc import Iterable, Mapping
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any

import matplotlib
import mne
import pandas as pd

from ..report.sections import Page, fill
from ..report.tables import terms_of
from ..stats import (
    CaseComparison,
    GroupComparison,
    ModelFit,
    read_case,
    read_comparison,
    read_model,
)
from ..stats.results.comparison import pairs_of
from ..stats.results.findings import Anatomy
from ..utils.checks import abridge
from ..utils.files import probe_file, probe_folder, replacing, replacing_together
from .exports import FOLDERS, INDEX, Exports, exported

_WAVES = ("report.html", "components.tsv", "scores.tsv", "hemispheres.tsv", INDEX)
# The files of each kind of result. The first holds all of it.
FILES = {
    "comparison": (
        "comparison.h5",
        *_WAVES,
        "periods.tsv",
        "dissimilarity.h5",
        "dissimilarity.tsv",
        "effects.tsv",
        "subjects.tsv",
    ),
    "model": ("model.h5", *_WAVES, "periods.tsv", "terms.tsv"),
    "case": ("case.h5", *_WAVES),
}
_KINDS = {GroupComparison: "comparison", ModelFit: "model", CaseComparison: "case"}
_READERS = {"comparison": read_comparison, "model": read_model, "case": read_case}
_EFFECT_UNITS = {"latency": "s", "amplitude": "ratio", "topography": "m"}


def check_folder(
    folder: Path, overwrite: bool, inputs: Iterable[Path] = (), kind: str = "comparison"
) -> None:
    """Make sure, before the long work, that the results can be written."""
    for path in (folder / name for name in FOLDERS):
        if path.exists() and not path.is_dir():
            raise FileExistsError(f"'{path}' is in the way of a folder. Choose another --out.")
    check_writable(folder, _replaced(folder, kind), overwrite, inputs)


def check_writable(folder: Path, names: list[str], overwrite: bool, inputs: Iterable[Path]) -> None:
    """Make sure that these files can be written, and would replace no input."""
    targets = [folder / name for name in names]
    if clash := {path.resolve() for path in targets} & {path.resolve() for path in inputs}:
        raise ValueError(
            f"The results would replace the input '{clash.pop()}'. Choose another --out."
        )
    check_vacant(folder, names, overwrite)
    for path in targets:
        probe_file(path)
    try:
        probe_folder(next(p for p in [folder, *folder.resolve().parents] if p.exists()))
    except OSError as error:
        raise OSError(
            f"Cannot write to '{folder}' ({error.strerror}). Choose another --out."
        ) from error


def _replaced(folder: Path, kind: str) -> list[str]:
    """Name the files of this run, and of an earlier run of another kind."""
    names = [*FILES[kind], *exported(folder)]
    for other in FILES.keys() - {kind}:
        # What only has the name of a result is the user's own.
        with suppress(ValueError, OSError):
            _READERS[other](folder / FILES[other][0])
            names += FILES[other]
    return list(dict.fromkeys(names))


def check_vacant(folder: Path, names: list[str], overwrite: bool) -> None:
    """Refuse to replace these files unasked."""
    targets = [folder / name for name in names]
    existing = [path.name for path in targets if path.is_dir() or (path.exists() and not overwrite)]
    if existing:
        raise FileExistsError(
            f"'{folder}' already has {abridge(existing, 6)}. Pass --overwrite, or choose "
            "another --out."
        )


def write_results(
    folder: Path,
    result: GroupComparison | ModelFit | CaseComparison,
    anatomy: Anatomy,
    barycenters: Mapping[Any, Any],
    overwrite: bool,
    figures: str,
    ids: Mapping[str, str] | None = None,
) -> None:
    """Write the numbers and the report, so that the folder never holds parts of two runs.

    ``ids`` says whose each estimate is, by its name.
    """
    kind = _KINDS[type(result)]
    names = _replaced(folder, kind)
    # Again, as another run may have finished meanwhile.
    check_vacant(folder, names, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    failure = None
    # Saving may solve a matrix, and MNE logs to standard output.
    with replacing_together(folder, names) as scratch, redirect_stdout(sys.stderr):
        result.save(scratch / FILES[kind][0])
        _write_waves(scratch, result, ids or {})
        if isinstance(result, GroupComparison):
            _write_whole_span(scratch, result)
        exports = Exports(scratch, folder, figures)
        try:
            exports.add_terms(terms_of(result), anatomy.src)
            _write_report(scratch / "report.html", result, anatomy, barycenters, exports)
        except (Exception, KeyboardInterrupt) as error:  # a figure must not cost the numbers
            failure = error
        write_tsv(scratch / INDEX, pd.Series(exports.index, name="holds").to_frame(), "file")
    if failure:
        raise failure
    print(f"\nReport: {(folder / 'report.html').resolve()}")


def _write_waves(folder: Path, result: Any, ids: Mapping[str, str]) -> None:
    scores = result.scores.copy()
    scores.insert(0, "participant_id", [ids.get(name, name) for name in scores["name"]])
    units = result.components["effect"].map(_EFFECT_UNITS)
    tables = {"components": result.components.assign(unit=units), "scores": scores}
    sides = result.hemispheres
    tables["hemispheres"] = sides.assign(unit=sides["effect"].map(_EFFECT_UNITS))
    if not isinstance(result, CaseComparison):
        tables["periods"] = result.periods
    if isinstance(result, ModelFit):
        tables["terms"] = result.pvalues.rename_axis("term").reset_index()
    for name, table in tables.items():
        first = table.columns[0]
        write_tsv(folder / f"{name}.tsv", table.set_index(first), first)


def _write_whole_span(folder: Path, comparison: GroupComparison) -> None:
    effects = comparison.effects.reset_index()
    if "pair" not in effects:
        effects.insert(1, "pair", pairs_of(comparison.groups)[0])
    effects = effects.set_index("effect").assign(unit=lambda table: table.index.map(_EFFECT_UNITS))
    write_tsv(folder / "effects.tsv", effects, "effect")
    write_tsv(folder / "subjects.tsv", comparison.subjects, "participant_id")
    if comparison.matrices.whole is not None:
        d = comparison.dissimilarity
        d.save(folder / "dissimilarity.h5")
        write_tsv(folder / "dissimilarity.tsv", d.to_data_frame(), "participant_id")


def _write_report(
    path: Path, result: Any, anatomy: Anatomy, barycenters: Mapping[Any, Any], exports: Exports
) -> None:
    matplotlib.use("agg")
    report = mne.Report(title="Spatio-Temporal Alignments", verbose="warning")
    fill(Page(report, None, keep=exports.add_figure), result, anatomy, barycenters)
    with replacing(path) as scratch:
        report.save(scratch, open_browser=False, verbose="warning")


def write_tsv(path: Path, table: pd.DataFrame, index_name: str) -> None:
    """Write a table that a spreadsheet opens safely."""
    text = io.StringIO()
    rows = [[index_name, *table.columns], *table.itertuples(name=None)]
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        map(_inert, row) for row in rows
    )
    content = text.getvalue()
    with replacing(path) as scratch:
        # Without the mark, Excel takes accents for another code page.
        scratch.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
        else cell
    )
