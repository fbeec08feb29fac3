"""``mne-sta power``: from a pilot's table to the size of a study."""

import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib

from ..components.given import check_subjects_dir
from ..stats import PowerPlan, estimate_power
from ..stats.analysis import check_request
from ..stats.power.estimate import check_sizes
from ..utils.checks import check_count
from ..utils.files import replacing_together
from .conditions import DEFAULT_FACTOR
from .folder import open_folder
from .outputs import check_vacant, check_writable, write_tsv
from .parser import POWER_OPTIONS
from .regions import parse_regions
from .study import load_study
from .windows import parse_windows

_FILES = ["power.txt", "power.tsv", "power.png"]


def run(args: Namespace) -> None:
    """Check everything, estimate the power, and print it."""
    options = {name: getattr(args, name) for name in (*POWER_OPTIONS, "n_jobs") if name in args}
    sizes = {name: getattr(args, name) for name in ("delay", "gain", "n_people", "power")}
    windows, regions = parse_windows(args.windows), parse_regions(args.regions)
    window = _window(args.window, windows)
    check_sizes(**sizes, is_paired=args.paired)
    check_subjects_dir(args.subjects_dir)
    check_count("--seed", args.seed, least=0)
    check_request(options, windows)
    _choose_conditions(args)
    args = open_folder(args)
    if args.out:
        check_writable(args.out, _FILES, args.overwrite, [args.table])
    # MNE logs to standard output, which is kept for the results.
    with redirect_stdout(sys.stderr):
        study = load_study(args)
        plan = estimate_power(
            study.recordings,
            study.metric,
            window=window,
            region=_region(args.region),
            paired=[entry.person for entry in study.entries] if args.paired else None,
            names=study.names,
            windows=windows,
            regions=regions,
            subjects_dir=args.subjects_dir,
            rng=args.seed,
            **sizes,
            **options,
        )
    print(plan, flush=True)
    if args.out:
        _write(args.out, plan, args.overwrite)


def _choose_conditions(args: Namespace) -> None:
    """Read a paired pilot as a model of its conditions, and any other as one row a person."""
    if args.condition and args.conditions:
        raise ValueError("Pass --condition for one condition, or --conditions; not both.")
    if args.paired:
        args.formula = args.within or DEFAULT_FACTOR
    elif len(args.conditions) > 1:
        raise ValueError(
            "Two groups are planned from one recording of each person. Choose it with "
            "--condition, or pass --paired to plan a paired design."
        )


def _window(words: list[str] | None, windows: Any) -> Any:
    if not words:
        return None
    if isinstance(windows, dict) and " ".join(words) in windows:
        return " ".join(words)
    try:
        found = parse_windows(words)
    except ValueError:
        found = None
    if not isinstance(found, dict) or len(found) != 1:
        raise ValueError(
            f"--window {' '.join(words)!r} cannot be read. Give one start and end in seconds, as "
            "in --window 0.08,0.14, or the name of one of --windows."
        )
    return next(iter(found.values()))


def _region(words: list[str] | None) -> Any:
    """Return one name or file, or a list of channels."""
    names = [name.strip() for word in words or [] for name in word.split(",") if name.strip()]
    return names[0] if len(names) == 1 else names or None


def _write(folder: Path, plan: PowerPlan, overwrite: bool) -> None:
    matplotlib.use("agg")
    # Again, as another run may have finished meanwhile.
    check_vacant(folder, _FILES, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    with replacing_together(folder, _FILES) as scratch:
        text, table, figure = (scratch / name for name in _FILES)
        text.write_text(f"{plan}\n", encoding="utf-8")
        write_tsv(table, plan.table.set_index("effect"), "effect")
        plan.plot(show=False).savefig(figure, dpi=200)
    print(f"\nThe table and the figure are in {folder.resolve()}")
