"""Check each participant's file, and find the metric that suits them."""

from argparse import Namespace
from collections import Counter
from typing import Any

from ..cohort.estimates import finest_grid, ico_grid, kind_of, load_estimate, pool_estimate
from ..cohort.reading import who
from ..source.metric import GroundMetric, compute_ground_metric
from ..source.space import SENSORS
from ..source.template import template_src
from .participants import Person, Problems


def load(person: Person, args: Namespace) -> Any:
    """Read one participant's estimate."""
    return load_estimate(person.path, who(person.name), args.condition)


def check_files(people: list[Person], args: Namespace, problems: Problems) -> GroundMetric:
    """Return the metric, or list every problem of the table and its files."""
    readable, kinds, grids, sizes = [], [], [], []
    for person in people:
        try:
            if person.path:
                estimate = load(person, args)
                kinds.append(kind_of(estimate, ""))
                grids.append(ico_grid(estimate))
                is_surface = kinds[-1] == "surface"
                sizes.append(
                    max(v.max(initial=0) for v in estimate.vertices)
                    if is_surface
                    else len(estimate.data)
                )
                readable.append(person)
        except (ValueError, OSError) as error:
            problems.add(person.row, str(error))
    if not readable:
        problems.raise_any()

    # Most files decide what is right, so that the odd ones are those reported.
    kind = Counter(kinds).most_common(1)[0][0]
    grid = next((g for g, _ in Counter(grids).most_common() if g), None)
    typical = [k for k in range(len(readable)) if kinds[k] == kind and grids[k] in (grid, None)]
    typical = [k for k in typical if grids[k] == grid] or typical
    try:
        metric = _metric(load(readable[max(typical, key=sizes.__getitem__)], args), kind, args)
    except (ValueError, OSError):
        problems.raise_any()
        raise
    for person, own_grid in zip(readable, grids, strict=True):
        try:
            pool_estimate(load(person, args), metric.space, who(person.name))
        except ValueError as error:
            problems.add(person.row, str(error))
        else:
            if own_grid not in (None, grid):
                problems.add(
                    person.row,
                    f"{who(person.name)} is on {own_grid} and most others on {grid}. Morph all "
                    "to one grid.",
                )
    problems.raise_any()
    return metric


def _metric(example: Any, kind: str, args: Namespace) -> GroundMetric:
    if args.src is None and kind != SENSORS:
        raise ValueError(
            "These are source estimates, so pass their source space: --src FILE or --src fsaverage."
        )
    src = args.src or example.info
    if args.src == "fsaverage":
        spacing = finest_grid([example]) if kind == "surface" else None
        if spacing is None:
            way_out = (
                "Leave --src out" if kind == SENSORS else "Pass their own source space to --src"
            )
            raise ValueError(f"The files are not on an icosahedral fsaverage grid. {way_out}.")
        src = template_src(spacing)
    return compute_ground_metric(src, hemi=args.hemi, n_nodes=args.n_nodes, ch_type=args.ch_type)
