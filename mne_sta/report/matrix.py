"""The part of a report that rests on a matrix: who resembles whom, and who stands out."""

from typing import Any

from ..stats import GroupComparison
from ..stats.results.summary import NOISE_SEPARATES, describe_permanova
from . import tables


def add_matrix(page: Any, comparison: GroupComparison) -> None:
    """Add the matrix, its embedding and the outlying people, unless they were left out."""
    if comparison.matrices.whole is None:
        return
    d = comparison.dissimilarity
    page.add_figure(
        d.plot(show=False),
        "Dissimilarities",
        f"STA between every two people. Dark is alike. {NOISE_SEPARATES} "
        f"{describe_permanova(comparison)}.",
    )
    page.add_figure(
        d.plot_embedding(show=False),
        "Embedding",
        f"People who are alike lie close together. {NOISE_SEPARATES}",
    )
    page.add_html(tables.outliers(comparison), "Outlying people")
