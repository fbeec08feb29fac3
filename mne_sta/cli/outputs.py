"""The files that a command writes."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import mne
import pandas as pd

from ..report import add_to_report
from ..stats import GroupComparison
from ..utils.checks import abridge
from ..utils.files import probe_file, probe_folder, replacing, replacing_together

FILES = (
    "report.html",
    "comparison.h5",
    "dissimilarity.h5",
    "dissimilarity.tsv",
    "effects.tsv",
    "subjects.tsv",
)
_EFFECT_UNITS = {"latency": "s", "amplitude": "ratio", "topography": "m"}


def check_folder(folder: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Make sure, before the long work, that the results can be written."""
    targets = [folder / name for name in FILES]
    if clash := {path.resolve() for path in targets} & {path.resolve() for path in inputs}:
        raise ValueError(
            f"The results would replace the input '{clash.pop()}'. Choose another --out."
        )
    _check_vacant(folder, overwrite)
    for path in targets:
        probe_file(path)
    try:
        probe_folder(next(p for p in [folder, *folder.resolve().parents] if p.exists()))
    except OSError as error:
        raise OSError(
            f"Cannot write to '{folder}' ({error.strerror}). Choose another --out."
        ) from error


def _check_vacant(folder: Path, overwrite: bool) -> None:
    targets = [folder / name for name in FILES]
    existing = [path.name for path in targets if path.is_dir() or (path.exists() and not overwrite)]
    if existing:
        raise FileExistsError(
            f"'{folder}' already has {abridge(existing, 6)}. Pass --overwrite, or choose "
            "another --out."
        )


def write_results(
    folder: Path,
    comparison: GroupComparison,
    src: Any,
    barycenters: Mapping[Any, Any],
    overwrite: bool,
    labels: Any = None,
) -> None:
    """Write the numbers and the report, so that the folder never holds parts of two runs."""
    # Again, as another run may have finished meanwhile.
    _check_vacant(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    failure = None
    with replacing_together(folder, FILES) as scratch:
        _write_numbers(scratch, comparison)
        try:
            _write_report(scratch / "report.html", comparison, src, barycenters, labels)
        except (Exception, KeyboardInterrupt) as error:  # a figure must not cost the numbers
            failure = error
    if failure:
        raise failure
    print(f"\nReport: {(folder / 'report.html').resolve()}")


def _write_numbers(folder: Path, comparison: GroupComparison) -> None:
    comparison.save(folder / "comparison.h5")
    comparison.dissimilarity.save(folder / "dissimilarity.h5")
    effects = comparison.effects.reset_index()
    if "pair" not in effects:
        effects.insert(1, "pair", comparison.excess.columns[0])
    effects = effects.set_index("effect").assign(unit=lambda table: table.index.map(_EFFECT_UNITS))
    _write_tsv(folder / "effects.tsv", effects, "effect")
    _write_tsv(folder / "subjects.tsv", comparison.subjects, "participant_id")
    _write_tsv(
        folder / "dissimilarity.tsv", comparison.dissimilarity.to_data_frame(), "participant_id"
    )


def _write_report(
    path: Path, comparison: GroupComparison, src: Any, barycenters: Mapping[Any, Any], labels: Any
) -> None:
    matplotlib.use("agg")
    report = mne.Report(title="Spatio-Temporal Alignments", verbose="warning")
    add_to_report(report, comparison, src, barycenters=barycenters, labels=labels)
    with replacing(path) as scratch:
        report.save(scratch, open_browser=False, verbose="warning")


def _write_tsv(path: Path, table: pd.DataFrame, index_name: str) -> None:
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
