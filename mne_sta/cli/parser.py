"""The flags of each command."""

import argparse
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__

# Each is the library's option of that name, and keeps its default unless it is given.
OPTION_FLAGS = {
    "beta": "softness of the alignment in time, or auto",
    "epsilon": "spatial blur, or auto",
    "gamma": "price of creating or destroying mass, or auto",
    "scale": "cohort, subject, a divisor, or none",
    "signed": "auto, split or abs",
    "tmin": "start of the time span, in seconds",
    "tmax": "end of the time span, in seconds",
    "tstep": "length of a frame in seconds, auto, or none for every sample",
    "max_lag": "largest lag that is aligned, in seconds",
    "tol": "relative accuracy of the frame costs",
    "landmarks": "solve against this many frames only, or auto; for 100 people or more",
    "backend": "auto, numba, numpy or cupy",
}
# Those that bear on the test.
POWER_OPTIONS = ("signed", "tmin", "tmax", "max_lag")


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Read a command line, in which a window may start with a minus sign."""
    words, flag = [], ""
    for word in argv:
        flag = word if word.startswith("--") else flag
        # After a space, argparse does not take it for a flag.
        words.append(f" {word}" if flag.startswith("--win") and re.match(r"-\.?\d", word) else word)
    return make_parser().parse_args(words)


def make_parser() -> argparse.ArgumentParser:
    """Describe the command line."""
    parser = argparse.ArgumentParser(
        prog="mne-sta", description="Compare evoked responses with Spatio-Temporal Alignments."
    )
    parser.add_argument("--version", action="version", version=f"mne-sta {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    demo = commands.add_parser(
        "demo", help="simulate a study, by default the paper's, and analyse it"
    )
    demo.add_argument(
        "--n-per-group",
        type=int,
        metavar="N",
        help="default: 10, or 20 with --auditory or --clinical",
    )
    study = demo.add_mutually_exclusive_group()
    study.add_argument(
        "--auditory",
        action="store_true",
        help="simulate an MEG study, from the sensors on, in which patients' right M100 is later",
    )
    study.add_argument(
        "--clinical",
        action="store_true",
        help="simulate a noisy study of two waves, one later and one weaker in patients",
    )
    _add_output(demo)

    compare = commands.add_parser(
        "compare", help="analyse the groups, a model or one person of a table"
    )
    compare.add_argument(
        "table",
        type=Path,
        metavar="TABLE|FOLDER",
        help="a TSV, CSV or xlsx with participant_id, group and file; or a BIDS study",
    )
    compare.add_argument(
        "--src",
        metavar="FILE|fsaverage",
        help="the source space; sensors and BIDS studies need none",
    )
    compare.add_argument(
        "--dry-run", action="store_true", help="check all, print the cohort as read, and stop"
    )
    compare.set_defaults(folder=None)
    _add_output(compare)
    compare.add_argument(
        "--no-matrix",
        action="store_true",
        help="leave out STA between every two people, which takes most of the time; the "
        "finding is the same",
    )
    _add_cohort(compare.add_argument_group("reading the cohort").add_argument)
    _add_bids(compare.add_argument_group("choosing in a BIDS study").add_argument)
    _add_design(compare.add_argument_group("the design").add_argument)
    add = compare.add_argument_group("the comparison").add_argument
    add(
        "--windows",
        nargs="+",
        action="extend",
        metavar="NAME=TMIN,TMAX",
        help="the waves to score, in seconds, as in N1=0.08,0.14 P3=0.3,0.6; or auto (the "
        "default), or none for the whole span only",
    )
    add(
        "--regions",
        nargs="+",
        action="extend",
        metavar="REGION",
        help="where to look: an annotation such as aparc, .annot or .label files, or sets of "
        "channels, as in left=P7,PO7 right=P8,PO8; or auto (the default), or none for the whole "
        "brain only",
    )
    add(
        "--subjects-dir",
        type=Path,
        metavar="DIR",
        help="FreeSurfer's folder of subjects, for its annotations and surfaces",
    )
    add("--hemi", choices=("both", "lh", "rh"), default="both", help="default: both")
    add(
        "--n-nodes",
        type=int,
        default=642,
        metavar="N",
        help="nodes in a hemisphere or volume (default: 642)",
    )
    _add_options(add, OPTION_FLAGS)
    # Abbreviations that were unique before there were --method and --session.
    add("--m", dest="max_lag", type=_value, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--se", dest="seed", type=int, default=argparse.SUPPRESS, help=argparse.SUPPRESS)
    add("--n-permutations", type=int, default=9999, metavar="N", help="default: 9999")
    add = compare.add_argument_group("where it runs").add_argument
    add("--n-jobs", type=int, metavar="N", help="threads (default: all cores)")
    add(
        "--cache",
        type=Path,
        metavar="FOLDER",
        help="keep finished pairs there, to resume or extend",
    )
    add("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster")
    _add_power(commands.add_parser("power", help="find from a pilot how many people a study needs"))
    return parser


def _add_power(power: argparse.ArgumentParser) -> None:
    add = power.add_argument
    add("table", type=Path, metavar="TABLE|FOLDER", help="the pilot, as compare reads a study")
    add("--src", metavar="FILE|fsaverage", help="the source space; sensors and BIDS need none")
    add("--out", type=Path, metavar="DIR", help="also write the table and the figure there")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")
    add("--seed", type=int, default=0, help="for all that is random (default: 0)")
    add = power.add_argument_group("what the study should find").add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--delay", type=float, metavar="SECONDS", help="such as 0.005 0.01", **several)
    add("--gain", type=float, metavar="RATIO", help="such as 0.7, for a loss of 30%%", **several)
    add("--window", nargs="+", metavar="TMIN,TMAX", help="change only these times, in seconds")
    add(
        "--region",
        metavar="NAME",
        help="change only this place: lh, rh, channels, a .label file, or an area such as "
        "superiortemporal-rh",
        **several,
    )
    add = power.add_argument_group("the study").add_argument
    add(
        "--n-people",
        type=int,
        nargs="+",
        default=[10, 20, 30, 40],
        metavar="N",
        help="the sizes of each group (default: 10 20 30 40)",
    )
    add("--power", type=float, default=0.8, metavar="X", help="the power sought (default: 0.8)")
    add("--paired", action="store_true", help="plan a paired design, from two conditions each")
    add(
        "--windows",
        metavar="NAME=TMIN,TMAX",
        help="the waves it will test, as in compare",
        **several,
    )
    add("--regions", metavar="REGION", help="the places it will test, as in compare", **several)
    add("--subjects-dir", type=Path, metavar="DIR", help="FreeSurfer's folder, as in compare")
    add("--hemi", choices=("both", "lh", "rh"), default="both", help="default: both")
    add("--n-nodes", type=int, default=642, metavar="N", help="as in compare (default: 642)")
    _add_options(add, POWER_OPTIONS)
    add("--n-jobs", type=int, metavar="N", help="threads (default: all cores)")
    add = power.add_argument_group("reading the pilot").add_argument
    add("--group", default="group", metavar="COLUMN", help="the column of groups (default: group)")
    add("--reference", action="append", default=[], metavar="LEVEL", help="use this group only")
    _add_cohort(add)
    _add_bids(power.add_argument_group("choosing in a BIDS study").add_argument)
    unused = dict.fromkeys(("folder", "formula", "case", "subject", "strata"))
    power.set_defaults(**unused, covariates=[], categorical=[])


def _add_options(add: Any, names: Iterable[str]) -> None:
    for name in names:
        add(
            f"--{name.replace('_', '-')}",
            type=_value,
            default=argparse.SUPPRESS,
            metavar="X",
            help=OPTION_FLAGS[name],
        )


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="write the report and the tables there")
    add("--overwrite", action="store_true", help="replace the files of an earlier run")
    add("--barycenters", action="store_true", help="show each group's barycenter beside its mean")
    add(
        "--figures",
        choices=("svg", "pdf", "none"),
        default="svg",
        help="the format in which each figure is also written (default: svg)",
    )
    add("--seed", type=int, default=0, help="for all that is random (default: 0)")


def _add_cohort(add: Any) -> None:
    add(
        "--root",
        type=Path,
        metavar="DIR",
        help="what paths are relative to (default: the table's folder), or the folder of "
        "a BIDS study's derivatives",
    )
    add("--encoding", metavar="NAME", help="the code page of a text table, such as cp1251")
    add("--pattern", help="the path of each file, such as 'stc/{participant_id}_*-lh.stc'")
    add("--condition", help="the name or tag of the condition to read from each file")
    # Abbreviations that were unique before there was --conditions.
    add(*("--condition"[:k] for k in range(5, 11)), dest="condition", help=argparse.SUPPRESS)
    add(
        "--conditions",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="the conditions to use, in order (default: all)",
    )
    add(
        "--within",
        metavar="NAME",
        help="the column that names each row's condition in its file or, if there is no such "
        "column, the factor that the conditions of each file make (default: condition)",
    )
    add("--ch-type", help="which sensors to use: eeg, csd, meg, mag, grad or misc")
    add(
        "--equalize",
        nargs="+",
        action="extend",
        choices=("head", "projectors", "baseline"),
        help="give all -ave.fif files one head position, the same projectors, or one baseline",
    )


def _add_bids(add: Any) -> None:
    add(
        "--use",
        choices=("sources", "averages", "epochs"),
        help="the files to read (default: the first of these that the study has)",
    )
    add("--task", metavar="LABEL", help="the task, if there are several")
    add("--session", metavar="LABEL", help="the session, if there are several")
    add("--method", metavar="NAME", help="the inverse method, such as dSPM, if there are several")
    add(
        "--select",
        action="append",
        default=[],
        metavar="ENTITY=LABEL",
        help="any other part of the files' names, as in acq=highres",
    )
    add(
        "--table",
        dest="participants",
        type=Path,
        metavar="FILE",
        help="a table of participants to use in place of participants.tsv",
    )


def _add_design(add: Any) -> None:
    add("--group", default="group", metavar="COLUMN", help="the column of groups (default: group)")
    add(
        "--reference",
        action="append",
        default=[],
        metavar="[COLUMN=]LEVEL",
        help="the group or level to compare against (default: the first); once for each factor",
    )
    # Abbreviations that were unique before there were --regions, --subjects-dir and --figures.
    hidden = {"default": argparse.SUPPRESS, "help": argparse.SUPPRESS}
    add("--re", dest="reference", action="append", **hidden)
    add(*("--subject"[:k] for k in range(4, 9)), dest="subject", **hidden)
    add("--f", dest="formula", **hidden)
    add("--strata", metavar="COLUMN", help="permute within its values, as for paired designs")
    columns = {"nargs": "+", "action": "extend", "default": [], "metavar": "COLUMN"}
    add("--covariates", help="columns to adjust for", **columns)
    add("--categorical", help="covariates, or columns of the formula, that are labels", **columns)
    add("--formula", metavar="TERMS", help="fit a model, such as 'group * condition + age'")
    add(
        "--subject",
        metavar="COLUMN",
        help="with --formula: which rows are one person's (default: participant_id)",
    )
    add(
        "--case", metavar="ID", help="set this participant against the rest, or against --reference"
    )


def _value(text: str) -> float | str | None:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return None if text.lower() == "none" else text.lower()
