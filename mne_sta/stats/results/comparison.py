"""The result of comparing groups."""

import json
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from ...cohort.labels import encode
from ...dissimilarity import Dissimilarity
from ...source.space import Space
from ...utils.checks import check_choice
from ...utils.docs import fill_doc
from ...utils.files import check_target
from ...utils.hdf5 import read_result, to_json, write_result
from ...utils.typing import Array, PathLike
from ..columns import COMPONENTS, HEMISPHERES, PERIODS, SCORES, typed_table
from ..permutation_tests import PermanovaResult, PermdispResult
from .findings import TermResult, WaveFigures, pack_term, unpack_term
from .matrices import Matrices, WholeMatrix, cautions_of
from .summary import summarise_comparison
from .wording import WORDING

EFFECT_COLUMNS = ["estimate", "ci_low", "ci_high", "pvalue", "pvalue_corrected"]


class Maps(NamedTuple):
    """Where activity is: each group's mean frames, and their change for each two groups."""

    space: Space
    times: Array
    tstep: float
    means: Array
    changes: Array
    # The square metres between each two people's response maps.
    displacements: Array


@dataclass(eq=False, repr=False)
class GroupComparison(WaveFigures):
    """Whether groups differ, and how. Print it for a summary.

    Attributes
    ----------
    pvalue : float
        For any difference, over all regions, windows, effects, pairs of groups and times.
    components : pandas.DataFrame
        A row for each ``window`` (from ``tmin`` to ``tmax``), ``effect`` and ``contrast``,
        with the columns of ``effects``. ``named`` marks the rows that the finding rests on;
        any other significant row says which one it is ``accounted_by``. ``explained`` is the
        share of the difference in that window, net of noise, that the effect makes up.
        ``region``, ``hemi`` and ``x``, ``y``, ``z`` (in metres) give the place; the whole
        brain is ``'all'``, and comes first. ``wave`` is the window without its region, and
        ``difference`` marks a difference wave. ``effect_size`` is Cohen's d, and ``dx``,
        ``dy``, ``dz`` the step of a source that moved. The estimate is NaN where there is no
        response to measure, and an interval with no bound ends at 0 or ``inf``.
    periods : pandas.DataFrame
        The clusters from ``tmin`` to ``tmax`` in which a ``contrast`` is significant in any
        way, with the corrected ``pvalue``. Each has its place (also in words, as ``where``),
        and the difference of the mean amplitudes there, in the units of the data
        (``estimate``). It is ``named``, or ``accounted_by`` a named row.
    scores : pandas.DataFrame
        For each estimate (``name``, ``group``) and ``window``: its ``latency`` and
        ``amplitude`` as in ``subjects``, and ``topography``, the metres from its map to
        everyone's centre. Also its ``noise``, in the units of the data, ``nave``, the
        region's place, the ``mean_amplitude``, and the ``peak_time`` in seconds: the peak of
        the aligned grand average plus the latency. If epochs were given, ``latency_sme``,
        ``amplitude_sme``, ``peak_time_sme`` and ``mean_amplitude_sme`` are their standardized
        measurement errors.
    hemispheres : pandas.DataFrame
        For each wave that a ``left`` and a ``right`` region both have: the right side's
        latency effect less the left's, or its gain over the left's, with an uncorrected
        ``pvalue``. Only this test can show that an effect is greater on one side.
    effects : pandas.DataFrame
        The whole span. The rows are ``'latency'`` (second group less first, in seconds),
        ``'amplitude'`` (second over first) and ``'topography'`` (the displacement, in
        metres). The columns are ``estimate``, its 95% interval ``ci_low`` and
        ``ci_high``, its own ``pvalue``, and ``pvalue_corrected`` for all that was
        tested. With more than two groups, the second level of the index names the
        pair, as ``'second vs first'``.
    subjects : pandas.DataFrame
        Each estimate's ``group``, ``latency`` (in seconds after the cohort's mean) and
        ``amplitude`` (the root mean square of its share of the mean response, in the units
        of the data), over the whole span.
    dissimilarity : Dissimilarity
        STA between all estimates, over the whole brain. Noise counts in it, so groups that
        differ only in their number of trials can separate. The finding does not need it: it
        is solved when it, ``excess``, ``permanova``, ``permdisp`` or ``save`` is first used,
        or at once if ``client`` or ``cache`` was given.
    excess : pandas.DataFrame
        For each time, the mean cost of simultaneous frames between two groups less that
        within them; a column for each pair. It describes when they differ, and is not
        a test.
    permanova : PermanovaResult
        The test of the dissimilarities. Noise alone can move it, so ``pvalue`` leaves it out.
    permdisp : PermdispResult
        The test of equal dispersion.
    adjusted_for : list of str
        The covariates, and ``'strata'`` if there were any.
    cautions : list of str
        The warnings that were given.
    """

    pvalue: float
    effects: pd.DataFrame
    subjects: pd.DataFrame
    adjusted_for: list[str]
    cautions: list[str]
    maps: Maps
    # None for a file of format 1.
    findings: TermResult | None
    # The groups as they were given: a table would turn 1 beside 2.5 into 1.0.
    members: list[Any]
    matrices: Matrices
    # The options. An automatic beta is resolved only in those of a matrix.
    params: dict[str, Any]

    @property
    def dissimilarity(self) -> Dissimilarity:
        """STA over the whole brain, which is solved at first use."""
        return self._whole().dissimilarity

    @cached_property
    def excess(self) -> pd.DataFrame:
        """When the groups differ, from the same frame costs as ``dissimilarity``."""
        times = pd.Index(self.maps.times, name="time")
        return pd.DataFrame(self._whole().excess, times, pairs_of(self.groups))

    @property
    def permanova(self) -> PermanovaResult:
        """The test of ``dissimilarity``."""
        return self._whole().permanova

    @property
    def permdisp(self) -> PermdispResult:
        """The test of equal dispersion in ``dissimilarity``."""
        return self._whole().permdisp

    @property
    def groups(self) -> list[Any]:
        """The groups, in the order in which they first appear."""
        return encode(self.members)[0]

    @property
    def components(self) -> pd.DataFrame:
        """Each effect in each window; empty for a file of format 1."""
        return self._table("components", COMPONENTS)

    @property
    def periods(self) -> pd.DataFrame:
        """When the groups differ; empty for a file of format 1."""
        return self._table("periods", PERIODS)

    @property
    def scores(self) -> pd.DataFrame:
        """Each person in each window; empty for a file of format 1."""
        return self._table("scores", SCORES)

    @property
    def hemispheres(self) -> pd.DataFrame:
        """The right side's effect against the left's; empty without a pair of regions."""
        return self._table("hemispheres", HEMISPHERES)

    def group_mean(self, group: Any) -> Any:
        """Return the plain mean of a group.

        Parameters
        ----------
        group : str | int
            One of ``groups``.

        Returns
        -------
        mean : SourceEstimate | Evoked
            On the nodes and frames that were compared, in the units of the data. With
            ``scale='subject'`` it is the mean of the rescaled estimates.
        """
        return self._estimate(self.maps.means[self._number(group)])

    def mass_change(self, first: Any = None, second: Any = None) -> Any:
        """Return where the second group has more activity than the first, and where less.

        This describes the difference, and is not a test of any place or time.

        Parameters
        ----------
        first, second : str | int | None
            Two of ``groups``. They may be left out if there are only two.

        Returns
        -------
        change : SourceEstimate | Evoked
            The difference of the mean magnitudes, adjusted as the effects are.
        """
        if first is None and second is None and len(self.groups) == 2:
            first, second = self.groups
        a, b = self._number(first), self._number(second)
        if a == b:
            raise ValueError(f"Name two different groups, got {first!r} twice.")
        index = list(combinations(range(len(self.groups)), 2)).index((min(a, b), max(a, b)))
        return self._estimate(self.maps.changes[index] * (1 if a < b else -1))

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False, matrix: bool = True) -> None:
        """Write to a file, for :func:`read_comparison`.

        Parameters
        ----------
        %(save)s
        matrix : bool
            Whether to store the matrix and its tests, which are solved first if need be.
            Without them saving is quick, and the file still holds the whole finding.
        """
        check_target(fname, overwrite)
        if matrix and self.matrices.whole is not None:
            self._whole()
        labels = {"names": list(self.subjects.index), "groups": self.members, "params": self.params}
        content = {
            **(self.matrices.to_dict() if matrix else {}),
            "labels": {name: to_json(value) for name, value in labels.items()},
            "effects": effects_by_pair(self.effects),
            "findings": self.findings and pack_term(self.findings),
            "scores": self.subjects[["latency", "amplitude"]].to_numpy(),
            "maps": {**self.maps._asdict(), "space": self.maps.space.to_dict()},
            "notes": to_json(
                {name: getattr(self, name) for name in ("pvalue", "adjusted_for", "cautions")}
            ),
        }
        write_result(fname, "comparison", content, overwrite)

    @fill_doc
    def plot(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show the whole span: each person's scores, and the effects with their intervals.

        Parameters
        ----------
        ax : array of Axes, shape (2, 3) | None
            Where to draw. By default, in a new figure.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.effects import plot_effects

        return plot_effects(self, ax, show)

    @fill_doc
    def plot_excess(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show when the groups differ. This is descriptive, and not a test.

        Parameters
        ----------
        %(ax)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.effects import plot_excess

        return plot_excess(self, ax, show)

    def __repr__(self) -> str:
        return summarise_comparison(self)

    def _whole(self) -> WholeMatrix:
        whole = self.matrices.solve_whole()
        self.cautions.extend(x for x in cautions_of(whole.dissimilarity) if x not in self.cautions)
        return whole

    def _table(self, name: str, columns: dict[str, Any]) -> pd.DataFrame:
        if self.findings is None:
            return typed_table([], columns)
        return getattr(self.findings, name)

    def _number(self, group: Any) -> int:
        return self.groups.index(check_choice("The group", group, self.groups))

    def _estimate(self, frames: Array) -> Any:
        return self.maps.space.to_estimate(frames, self.maps.times[0], self.maps.tstep)


def effects_by_pair(effects: pd.DataFrame) -> Array:
    """Return the effects as (n_pairs, n_effects, n_columns), the form that files hold."""
    values = effects[EFFECT_COLUMNS].to_numpy()
    return values.reshape(len(WORDING), -1, len(EFFECT_COLUMNS)).transpose(1, 0, 2).copy()


def pairs_of(groups: list[Any]) -> list[str]:
    """Name each two groups."""
    return [f"{second} vs {first}" for first, second in combinations(encode(groups)[0], 2)]


def whole_span(
    effects: pd.DataFrame, scores: pd.DataFrame, names: list[str], groups: list[Any], **fields: Any
) -> GroupComparison:
    """Label the tables of the whole span, from its rows in order of effect and then pair."""
    pairs = pairs_of(groups)
    index = pd.MultiIndex.from_product([list(WORDING), pairs], names=["effect", "pair"])
    subjects = scores[["latency", "amplitude"]].set_axis(pd.Index(names, name="name"))
    subjects.insert(0, "group", groups)
    return GroupComparison(
        effects=effects[EFFECT_COLUMNS].set_axis(index if len(pairs) > 1 else index.droplevel(1)),
        subjects=subjects,
        members=[*groups],
        **fields,
    )


def read_comparison(fname: PathLike) -> GroupComparison:
    """Read what :meth:`GroupComparison.save` wrote.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    comparison : GroupComparison
        The whole result. A file of format 1 holds no components, and says so.
    """
    stored = read_result(fname, "comparison")
    # Files before format 3 hold these with the matrix.
    labels = stored["labels"] if "labels" in stored else stored["dissimilarity"]
    names, groups, params = (json.loads(labels[key]) for key in ("names", "groups", "params"))
    effects = stored["effects"].transpose(1, 0, 2).reshape(-1, len(EFFECT_COLUMNS))
    return whole_span(
        pd.DataFrame(effects, columns=EFFECT_COLUMNS),
        pd.DataFrame(stored["scores"], columns=["latency", "amplitude"]),
        names,
        groups,
        findings=unpack_term(stored["findings"]) if stored.get("findings") else None,
        matrices=Matrices.from_dict(stored),
        params=params,
        maps=Maps(**{**stored["maps"], "space": Space.from_dict(stored["maps"]["space"])}),
        **json.loads(stored["notes"]),
    )
