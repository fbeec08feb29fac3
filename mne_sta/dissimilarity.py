"""STA between estimates, and the matrix that holds it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any, Unpack

import mne
import numpy as np
import pandas as pd

from .cohort.forecast import advise_landmarks, landmarks_may_help
from .cohort.frames import Cohort
from .cohort.labels import check_labels, encode
from .cohort.options import Options, OptionTypes, check_options, takes_options
from .cohort.prepare import prepare_cohort
from .components.regional_cohort import prepare_regions
from .core.landmarks import describe_shortfall
from .core.table import StaTable, sta_pair, sta_table
from .log import log_level, shows_progress
from .utils.checks import abridge
from .utils.docs import fill_doc
from .utils.hdf5 import read_result, to_json, write_result
from .utils.typing import Array, PathLike, Seed

NOISE_SEPARATES = (
    "Noise counts in this matrix: groups that differ only in their number of trials can separate."
)


@dataclass(eq=False, repr=False)
class Dissimilarity:
    """STA between every two estimates of a cohort.

    Debiased STA behaves as a *squared* distance. ``np.asarray`` gives the matrix.

    Attributes
    ----------
    data : array, shape (n_estimates, n_estimates)
        The symmetric matrix.
    names : list of str
        The name of each estimate.
    groups : list | None
        The group of each estimate.
    params : dict
        The resolved options. Without regions, ``compute_sta(a, b, metric, **params)`` gives
        an entry. With regions, those that differ between them are resolved in ``by_region``.
    converged : bool
        Whether every frame cost is within the tolerance.
    error : float
        The relative error of the entries: ``tol`` if all pairs were solved. With
        ``landmarks``, the most that an entry may be off, judged from pairs solved exactly.
    by_region : dict
        With ``regions``, each region's name and its own :class:`Dissimilarity`, which add
        up to ``data``. Otherwise it is empty.
    """

    data: Array
    names: list[str]
    groups: list[Any] | None
    params: dict[str, Any]
    converged: bool
    error: float = math.nan
    by_region: dict[str, "Dissimilarity"] = field(default_factory=dict)
    # The name, if this is one region's part of another matrix.
    region: str | None = None

    def __post_init__(self) -> None:
        if math.isnan(self.error):
            self.error = self.params.get("tol", math.nan)

    @property
    def caveat(self) -> str:
        """What must be said where the groups are shown in a matrix that holds noise.

        :meta private:
        """
        return NOISE_SEPARATES * bool(self.groups and not self.by_region and self.region is None)

    def to_data_frame(self) -> pd.DataFrame:
        """Export the matrix.

        Returns
        -------
        table : pandas.DataFrame
            A square table, with the names along both sides.
        """
        return pd.DataFrame(self.data, index=self.names, columns=self.names, copy=True)

    def group_means(self) -> pd.DataFrame:
        """Average the dissimilarities within and between the groups.

        Returns
        -------
        means : pandas.DataFrame
            A row and a column for each group. No estimate is paired with itself, so a
            group of one has NaN on the diagonal.
        """
        if self.groups is None:
            raise ValueError("There are no groups. Pass groups= to compute_dissimilarity.")
        levels, codes = encode(self.groups)
        members = np.eye(len(levels))[codes]
        others = 1 - np.eye(len(codes))
        counts = members.T @ others @ members
        means = members.T @ (self.data * others) @ members / np.where(counts, counts, np.nan)
        return pd.DataFrame(means, index=levels, columns=levels)

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write to a file, for :func:`read_dissimilarity`.

        Parameters
        ----------
        %(save)s
        """
        write_result(fname, "dissimilarity", self.to_dict(), overwrite)

    @fill_doc
    def plot(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show the matrix, in blocks by group.

        Parameters
        ----------
        %(ax)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .viz.matrix import plot_matrix

        return plot_matrix(self, ax, show)

    @fill_doc
    def plot_embedding(
        self, method: str = "auto", *, rng: Seed = 0, ax: Any = None, show: bool = True
    ) -> Any:
        """Show each estimate as a point, near those that it resembles.

        Parameters
        ----------
        method : 'auto' | 'tsne' | 'mds'
            Classical MDS keeps large distances, and t-SNE neighbourhoods. ``'auto'``
            takes t-SNE from 50 estimates on.
        %(rng)s
        %(ax)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .viz.matrix import plot_embedding

        return plot_embedding(self, method, rng, ax, show)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __len__(self) -> int:
        return len(self.data)

    def __repr__(self) -> str:
        groups = "" if self.groups is None else f" in {len(set(self.groups))} groups"
        span = f"{self.params['tmin']:.4g} to {self.params['tmax']:.4g} s"
        state = "" if self.converged else ", NOT CONVERGED"
        if self.params.get("landmarks") is not None:
            state = f", error {self.error:.2%}{state}"
        if self.by_region:
            how = f"by region ({abridge(list(self.by_region))})"
        else:
            how = f"beta={self.params['beta']:.3g}" + f", {self.region}" * bool(self.region)
        return f"<Dissimilarity | {len(self)} estimates{groups}, {span}, {how}{state}>"

    def _repr_html_(self) -> str:
        means = "" if self.groups is None else self.group_means().to_html()
        return f"<p>{escape(repr(self))}</p>{means}" + f"<p>{self.caveat}</p>" * bool(self.caveat)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, to be stored.

        :meta private:
        """
        labels = {name: to_json(getattr(self, name)) for name in ("names", "groups", "params")}
        quality = {"converged": bool(self.converged), "error": float(self.error)}
        parts = [one.to_dict() for one in self.by_region.values()]
        regional = {"region": to_json(self.region), "by_region": parts}
        return {"data": self.data, **quality, **labels, **regional}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Dissimilarity":
        """Undo ``to_dict``.

        :meta private:
        """
        labels = {name: json.loads(stored[name]) for name in ("names", "groups", "params")}
        # Format 1 knew no landmarks, so its error is its tol.
        error = float(stored.get("error", math.nan))
        parts = [cls.from_dict(one) for one in stored.get("by_region", [])]
        labels["region"] = json.loads(stored.get("region", "null"))
        labels["by_region"] = {one.region: one for one in parts}
        return cls(stored["data"], converged=bool(stored["converged"]), error=error, **labels)


def read_dissimilarity(fname: PathLike) -> Dissimilarity:
    """Read what :meth:`Dissimilarity.save` wrote.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    dissimilarity : Dissimilarity
        The matrix with its names, groups and parameters.
    """
    return Dissimilarity.from_dict(read_result(fname, "dissimilarity"))


@takes_options
def compute_sta(a: Any, b: Any, metric: Any, **options: Unpack[OptionTypes]) -> float:
    """Compute the STA dissimilarity of two estimates.

    Parameters
    ----------
    %(a_b)s
    %(metric)s
    %(options)s

    Returns
    -------
    value : float
        The dissimilarity. ``beta`` and ``scale`` are resolved from these two estimates
        alone, so fix them to compare values, or use :func:`compute_dissimilarity`.
    """
    checked = check_options(options)
    with log_level(checked.verbose):
        cohort = prepare_cohort({"a": a, "b": b}, metric, checked)
        with cohort.frame_costs() as source:
            pair = sta_pair(source, checked.beta, checked.debias, progress=shows_progress())
        cohort.params(pair.beta)
    return pair.value


@takes_options
def compute_dissimilarity(
    stcs: Any,
    metric: Any,
    *,
    groups: Any = None,
    names: Sequence[str] | None = None,
    regions: Any = None,
    subjects_dir: PathLike | None = None,
    **options: Unpack[OptionTypes],
) -> Any:
    """Compute STA between every two estimates.

    Parameters
    ----------
    %(stcs)s
    %(metric)s
    groups : array-like | dict | None
        The group of each estimate, in their order or by name.
    names : list of str | None
        By default the keys of a dict, the names of the files, or numbers.
    %(matrix_regions)s
    %(options)s

    Returns
    -------
    dissimilarity : Dissimilarity | list of Dissimilarity
        A list if ``beta`` is a list. The further values cost almost nothing.
    """
    checked = check_options(options, several_betas=True)
    with log_level(checked.verbose):
        if regions is None:
            cohort = prepare_cohort(stcs, metric, checked, names)
        else:
            cohort, cleaner = prepare_regions(stcs, metric, checked, regions, subjects_dir, names)
        groups = None if groups is None else check_labels("groups", groups, cohort.names)
        if regions is None:
            results = _results(cohort, groups, solve_table(cohort))
        else:
            span = replace(checked, tmin=cohort.grid.tmin, tmax=cohort.grid.tmax)
            results = solve_regions(cleaner.own, groups, span)
    return results if isinstance(checked.beta, list) else results[0]


def solve_regions(
    cohorts: Mapping[str, Cohort], groups: list[Any] | None, options: Options
) -> list[Dissimilarity]:
    """Return the sum of the regions' matrices, for each beta."""
    solved = [_results(one, groups, solve_table(one)) for one in cohorts.values()]
    return [
        Dissimilarity(
            np.sum([one.data for one in parts], axis=0),
            [*parts[0].names],
            groups and [*groups],
            options.params(beta),
            all(one.converged for one in parts),
            max(one.error for one in parts),
            {name: replace(one, region=name) for name, one in zip(cohorts, parts, strict=True)},
        )
        for beta, *parts in zip(options.betas, *solved, strict=True)
    ]


def solve_cohort(
    cohort: Cohort, groups: list[Any] | None, pair_weights: Array
) -> tuple[Dissimilarity, Array]:
    """Return the matrix, and weighted sums of the costs of simultaneous frames.

    ``pair_weights`` is (n_sums, n_estimates, n_estimates), and the sums (n_frames, n_sums).
    """
    table = solve_table(cohort, pair_weights=pair_weights)
    return _results(cohort, groups, table)[0], table.sums


def solve_table(
    cohort: Cohort, *, n_rows: int | None = None, pair_weights: Array | None = None
) -> StaTable:
    """Compare all estimates or, given ``n_rows``, those with the rest, as the options say."""
    options, log = cohort.options, mne.utils.logger
    # The forecast knows this machine only.
    if options.client is None and (advice := advise_landmarks(cohort, n_rows)):
        log.info(advice)
    with cohort.frame_costs() as source:
        table = sta_table(
            source,
            options.betas,
            options.debias,
            n_rows=n_rows,
            pair_weights=pair_weights,
            landmarks=options.landmarks,
            progress=shows_progress(),
            if_long="landmarks='auto' may be quicker" * landmarks_may_help(cohort, n_rows),
        )
    if shortfall := describe_shortfall(options.landmarks, table.errors):
        log.warning(shortfall)
    elif table.errors:
        log.info(f"Used {table.n_landmarks} landmarks: entries are within {max(table.errors):.2%}")
    elif options.landmarks is not None:
        log.info("Solved all pairs, as landmarks would have saved nothing here")
    return table


def _results(cohort: Cohort, groups: list[Any] | None, table: StaTable) -> list[Dissimilarity]:
    errors = table.errors or [cohort.options.tol] * len(table.betas)
    return [
        Dissimilarity(
            values,
            [*cohort.names],
            groups and [*groups],
            cohort.params(beta),
            table.converged,
            error,
        )
        for values, beta, error in zip(table.values, table.betas, errors, strict=True)
    ]
