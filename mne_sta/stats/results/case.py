"""The result of setting one person against controls."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...utils.docs import fill_doc
from ...utils.hdf5 import read_result, to_json, write_result
from ...utils.typing import PathLike
from .findings import TermResult, WaveFigures, pack_term, unpack_term
from .summary import summarise_case


@dataclass(eq=False, repr=False)
class CaseComparison(WaveFigures):
    """Whether one person's waves are unlike those of controls. Print it for the finding.

    This is a tool for research, and not for diagnosis.

    Attributes
    ----------
    params : dict
        The resolved options.
    cautions : list of str
        The warnings that were given.
    """

    findings: TermResult
    params: dict[str, Any]
    cautions: list[str]

    @property
    def pvalue(self) -> float:
        """For any difference from the controls, over all windows and effects."""
        return self.findings.pvalue

    @property
    def components(self) -> pd.DataFrame:
        """As in :class:`GroupComparison`, with the person's place among healthy people.

        ``percentile`` is the share of them with a lower score, and ``percentile_low`` and
        ``percentile_high`` are its 95% interval. ``ci_low`` and ``ci_high`` allow for how
        much healthy people vary.
        """
        return self.findings.components

    @property
    def scores(self) -> pd.DataFrame:
        """As in :class:`GroupComparison`. The person is the last of each window."""
        return self.findings.scores

    @property
    def hemispheres(self) -> pd.DataFrame:
        """As in :class:`GroupComparison`."""
        return self.findings.hemispheres

    @property
    def n_controls(self) -> int:
        """The number of controls."""
        return len(self.findings.rows) - 1

    @fill_doc
    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write to a file, for :func:`read_case`.

        Parameters
        ----------
        %(save)s
        """
        notes = to_json({"params": self.params, "cautions": self.cautions})
        write_result(
            fname, "case", {"findings": pack_term(self.findings), "notes": notes}, overwrite
        )

    @fill_doc
    def plot(self, *, ax: Any = None, show: bool = True) -> Any:
        """Show the person's time course over the band that holds 95% of the controls.

        Parameters
        ----------
        %(ax)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        return self.plot_time_courses(ax=ax, show=show)

    def __repr__(self) -> str:
        return summarise_case(self)


def read_case(fname: PathLike) -> CaseComparison:
    """Read what :meth:`CaseComparison.save` wrote.

    Parameters
    ----------
    fname : path-like
        The HDF5 file.

    Returns
    -------
    case : CaseComparison
        The whole result.
    """
    stored = read_result(fname, "case")
    return CaseComparison(unpack_term(stored["findings"]), **json.loads(stored["notes"]))
