"""The result of comparing groups."""

import json
from dataclasses import asdict, dataclass
from html import escape
from itertools import combinations
from typing import Any, NamedTuple

import pandas as pd

from ..cohort.labels import encode
from ..dissimilarity import Dissimilarity
from ..source.space import Space
from ..utils.checks import check_choice
from ..utils.docs import fill_doc
from ..utils.hdf5 import read_result, to_json, write_result
from ..utils.typing import Array, PathLike
from .permutation_tests import PermanovaResult, PermdispResult
from .summary import EFFECTS, summarise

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
class GroupComparison:
    """Whether groups differ, and how. Print it for a summary.

    Attributes
    ----------
    pvalue : float
        For any difference: min-p over the three effects and PERMANOVA.
    effects : pandas.DataFrame
        The rows are ``'latency'`` (second group less first, in seconds),
        ``'amplitude'`` (second over first) and ``'topography'`` (the displacement, in
        metres). The columns are ``estimate``, its 95% interval ``ci_low`` and
        ``ci_high``, its own ``pvalue``, and ``pvalue_corrected`` for all that was
        tested. With more than two groups, the second level of the index names the
        pair, as ``'second vs first'``.
    subjects : pandas.DataFrame
        Each estimate's ``group``, ``latency`` (in seconds after the cohort's mean) and
        ``amplitude`` (its root mean square, in the units of the data).
    dissimilarity : Dissimilarity
        STA between all estimates.
    excess : pandas.DataFrame
        For each time, the mean cost of simultaneous frames between two groups less that
        within them; a column for each pair. It describes when they differ, and is not
        a test.
    permanova : PermanovaResult
        The test of the dissimilarities.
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
    dissimilarity: Dissimilarity
    excess: pd.DataFrame
    permanova: PermanovaResult
    permdisp: PermdispResult
    adjusted_for: list[str]
    cautions: list[str]
    _maps: Maps

    @property
    def groups(self) -> list[Any]:
        """The groups, in the order in which they first appear."""
        return encode(self.dissimilarity.groups or [])[0]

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
        return self._estimate(self._maps.means[self._number(group)])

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
        return self._estimate(self._maps.changes[index] * (1 if a < b else -1))

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write to a file, for :func:`read_comparison`.

        Parameters
        ----------
        %(save)s
        """
        content = {
            "dissimilarity": self.dissimilarity.to_dict(),
            "effects": self._effects_by_pair(),
            "excess": self.excess.to_numpy(),
            "scores": self.subjects[["latency", "amplitude"]].to_numpy(),
            "maps": {**self._maps._asdict(), "space": self._maps.space.to_dict()},
            "tests": to_json(
                {name: asdict(getattr(self, name)) for name in ("permanova", "permdisp")}
            ),
            "notes": to_json(
                {name: getattr(self, name) for name in ("pvalue", "adjusted_for", "cautions")}
            ),
        }
        write_result(fname, "comparison", content, overwrite)

    @fill_doc
    def plot(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show each person's latency and amplitude, and the effects with their intervals.

        Parameters
        ----------
        ax : array of Axes, shape (2, 3) | None
            Where to draw. By default, in a new figure.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ..viz.effects import plot_effects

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
        from ..viz.effects import plot_excess

        return plot_excess(self, ax, show)

    def __repr__(self) -> str:
        return summarise(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def _number(self, group: Any) -> int:
        return self.groups.index(check_choice("The group", group, self.groups))

    def _estimate(self, frames: Array) -> Any:
        return self._maps.space.to_estimate(frames, self._maps.times[0], self._maps.tstep)

    def _effects_by_pair(self) -> Array:
        """Return the effects as (n_pairs, 3, n_columns)."""
        values = self.effects[EFFECT_COLUMNS].to_numpy()
        return values.reshape(len(EFFECTS), -1, len(EFFECT_COLUMNS)).transpose(1, 0, 2).copy()

    @classmethod
    def _assemble(
        cls, effects: Array, excess: Array, scores: Array, **fields: Any
    ) -> "GroupComparison":
        """Label the tables."""
        d = fields["dissimilarity"]
        pairs = [f"{second} vs {first}" for first, second in combinations(encode(d.groups)[0], 2)]
        index = pd.MultiIndex.from_product([EFFECTS, pairs], names=["effect", "pair"])
        rows = effects.transpose(1, 0, 2).reshape(len(index), -1)
        subjects = {"group": d.groups, "latency": scores[:, 0], "amplitude": scores[:, 1]}
        return cls(
            effects=pd.DataFrame(
                rows, index if len(pairs) > 1 else index.droplevel(1), EFFECT_COLUMNS
            ),
            subjects=pd.DataFrame(subjects, pd.Index(d.names, name="name")),
            excess=pd.DataFrame(excess, pd.Index(fields["_maps"].times, name="time"), pairs),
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
        The whole result.
    """
    stored = read_result(fname, "comparison")
    tests = json.loads(stored["tests"])
    return GroupComparison._assemble(
        stored["effects"],
        stored["excess"],
        stored["scores"],
        dissimilarity=Dissimilarity.from_dict(stored["dissimilarity"]),
        permanova=PermanovaResult(**tests["permanova"]),
        permdisp=PermdispResult(**tests["permdisp"]),
        _maps=Maps(**{**stored["maps"], "space": Space.from_dict(stored["maps"]["space"])}),
        **json.loads(stored["notes"]),
    )
