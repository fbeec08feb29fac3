"""The result of fitting a model."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from ...components.region import RegionMaps
from ...utils.checks import abridge
from ...utils.docs import fill_doc
from ...utils.hdf5 import read_result, to_json, write_result
from ...utils.typing import PathLike
from .findings import TermResult, pack_term, unpack_term
from .summary import summarise_model


@dataclass(eq=False, repr=False)
class ModelFit:
    """What each term of a model does to each wave. Print it for the findings.

    ``fit['group:task']`` gives a term's :class:`TermResult`.

    Attributes
    ----------
    terms : dict of TermResult
        Each term by its name. Each is corrected over its own windows, effects, contrasts
        and times, and not over the other terms.
    formula : str
        As it was given.
    variables : list of str
        How each column was understood.
    params : dict
        The resolved options.
    cautions : list of str
        The warnings that were given.
    """

    terms: dict[str, TermResult]
    formula: str
    variables: list[str]
    params: dict[str, Any]
    cautions: list[str]

    @property
    def names(self) -> list[str]:
        """The name of each estimate."""
        return next(iter(self.terms.values())).rows.index.tolist()

    @property
    def n_people(self) -> int:
        """The number of independent people."""
        return len(set(next(iter(self.terms.values())).people))

    @property
    def pvalues(self) -> "pd.Series[float]":
        """The p-value of each term."""
        return pd.Series({name: term.pvalue for name, term in self.terms.items()}, name="pvalue")

    @property
    def components(self) -> pd.DataFrame:
        """The components of all terms, after a column ``term``."""
        return self._stacked("components")

    @property
    def periods(self) -> pd.DataFrame:
        """The periods of all terms, after a column ``term``."""
        return self._stacked("periods")

    @property
    def scores(self) -> pd.DataFrame:
        """The scores on which each term was estimated, after a column ``term``."""
        return self._stacked("scores")

    @property
    def hemispheres(self) -> pd.DataFrame:
        """The tests of right against left of all terms, after a column ``term``."""
        return self._stacked("hemispheres")

    @property
    def regions(self) -> dict[str, RegionMaps]:
        """The regions, which all terms share, as in :class:`GroupComparison`."""
        return next(iter(self.terms.values())).regions

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write to a file, for :func:`read_model`.

        Parameters
        ----------
        %(save)s
        """
        notes = {
            name: getattr(self, name) for name in ("formula", "variables", "params", "cautions")
        }
        content = {
            "terms": [pack_term(term) for term in self.terms.values()],
            "notes": to_json(notes),
        }
        write_result(fname, "model", content, overwrite)

    @fill_doc
    def plot(self, *, show: bool = True) -> Any:
        """Show for each term the scores of its clearest window: in cells, or along a slope.

        Parameters
        ----------
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from ...viz.waves import plot_terms

        return plot_terms(list(self.terms.values()), show)

    def __getitem__(self, name: str) -> TermResult:
        def parts(text: str) -> set[str]:
            return {"".join(part.replace("`", "").split()) for part in str(text).split(":")}

        for known, term in self.terms.items():
            if parts(known) == parts(name):
                return term
        raise KeyError(f"There is no term {name!r}. The terms are {abridge(self.terms, 20)}.")

    def __iter__(self) -> Iterator[str]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def __repr__(self) -> str:
        return summarise_model(self)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'

    def _stacked(self, name: str) -> pd.DataFrame:
        tables = {key: getattr(term, name) for key, term in self.terms.items()}
        return pd.concat(tables, names=["term"]).reset_index(0).reset_index(drop=True)


def read_model(fname: PathLike) -> ModelFit:
    """Read what :meth:`ModelFit.save` wrote. Its formula is text, and is not evaluated.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    fit : ModelFit
        The whole result.
    """
    stored = read_result(fname, "model")
    terms = [unpack_term(term) for term in stored["terms"]]
    return ModelFit({term.name: term for term in terms}, **json.loads(stored["notes"]))
