"""The matrices of a comparison. Its finding needs none, so they are solved when first used."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from ...cohort.frames import Cohort
from ...cohort.options import Options
from ...core.landmarks import describe_shortfall
from ...dissimilarity import Dissimilarity, solve_cohort, solve_regions
from ...log import log_level
from ...utils.hdf5 import to_json
from ...utils.typing import Array
from ..cautions import unconverged
from ..design import Design
from ..inference.terms import Contrast
from ..permutation_tests import PermanovaResult, PermdispResult, run_permanova, run_permdisp


class WholeMatrix(NamedTuple):
    """STA over the whole brain, and all that rests on it."""

    dissimilarity: Dissimilarity
    excess: Array
    permanova: PermanovaResult
    permdisp: PermdispResult


class WholeProblem(NamedTuple):
    """All that the matrix and its tests need. The permutations are drawn already."""

    cohort: Cohort
    design: Design
    contrasts: list[Contrast]
    orders: Array
    is_exact: bool

    def solve(self) -> WholeMatrix:
        """Do the long work."""
        weights = np.array([contrast.excess_weights() for contrast in self.contrasts])
        with log_level(self.cohort.options.verbose):
            d, excess = solve_cohort(self.cohort, self.design.groups, weights)
        test = d.data, self.design, self.orders, self.is_exact
        return WholeMatrix(d, excess, run_permanova(*test), run_permdisp(*test))


class RegionalProblem(NamedTuple):
    """The cleaned frames of each region, for the report's matrix."""

    cohorts: dict[str, Cohort]
    groups: list[Any]
    options: Options

    def solve(self) -> Dissimilarity:
        """Do the work."""
        with log_level(self.options.verbose):
            return solve_regions(*self)[0]


@dataclass(eq=False, repr=False)
class Matrices:
    """Holds each matrix or, until that is needed, its problem. None if a file left it out."""

    whole: WholeMatrix | WholeProblem | None = None
    # Also None for a result without regions.
    regional: Dissimilarity | RegionalProblem | None = None

    @property
    def solved(self) -> WholeMatrix | None:
        """The whole brain's matrix, if it is there without any work."""
        return self.whole if isinstance(self.whole, WholeMatrix) else None

    def solve_whole(self) -> WholeMatrix:
        """Return the whole brain's matrix."""
        if isinstance(self.whole, WholeProblem):
            self.whole = self.whole.solve()
        if self.whole is None:
            raise ValueError(
                "This result was saved without its matrices (matrix=False, or --no-matrix). Run "
                "compare_groups or compute_dissimilarity on the estimates to get them."
            )
        return self.whole

    def solve_regional(self) -> Dissimilarity | None:
        """Return the matrix by region, if there are regions."""
        if isinstance(self.regional, RegionalProblem):
            self.regional = self.regional.solve()
        return self.regional

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, to be stored. It is empty unless the whole brain's is solved."""
        if (whole := self.solved) is None:
            return {}
        tests = {"permanova": asdict(whole.permanova), "permdisp": asdict(whole.permdisp)}
        regional = self.solve_regional()
        return {
            "regional": None if regional is None else regional.to_dict(),
            "dissimilarity": whole.dissimilarity.to_dict(),
            "excess": whole.excess,
            "tests": to_json(tests),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Matrices":
        """Undo ``to_dict``."""
        if "dissimilarity" not in stored:
            return cls()
        tests = json.loads(stored["tests"])
        return cls(
            WholeMatrix(
                Dissimilarity.from_dict(stored["dissimilarity"]),
                stored["excess"],
                PermanovaResult(**tests["permanova"]),
                PermdispResult(**tests["permdisp"]),
            ),
            Dissimilarity.from_dict(stored["regional"]) if stored.get("regional") else None,
        )


def cautions_of(d: Dissimilarity) -> Iterator[str]:
    """Say so if a matrix is less accurate than it should be."""
    yield from unconverged(d.converged)
    if d.error > d.params["tol"] and (note := describe_shortfall(d.params["landmarks"], [d.error])):
        yield f"The matrix of dissimilarities is rough. {note}"
