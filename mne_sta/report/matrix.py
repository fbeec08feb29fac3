"""The part of a report that rests on a matrix: who resembles whom, and who stands out."""

from typing import Any

import numpy as np
import pandas as pd

from ..dissimilarity import NOISE_SEPARATES, Dissimilarity
from ..stats import GroupComparison
from ..stats.embedding import OUTLIER_SCORE, outlier_scores, region_shares
from ..stats.results.matrices import cautions_of
from ..stats.results.summary import describe_permanova
from ..stats.results.wording import format_span, listed
from .tables import html_table, paragraph


def add_matrix(page: Any, comparison: GroupComparison) -> None:
    """Add the matrix, its embedding and the outlying people, unless they were left out.

    The matrix is that by region. Only a result without regions shows the whole brain's.
    """
    if comparison.matrices.whole is None:
        return
    regional = comparison.matrices.solve_regional()
    d = comparison.dissimilarity if regional is None else regional
    if regional is None:
        what = f"over the whole brain. {describe_permanova(comparison)}"
    else:
        what = "summed over the regions, on responses that are cleared of noise"
    notes = " ".join(cautions_of(d))
    page.add_figure(
        d.plot(show=False),
        "Dissimilarities",
        f"Dark is alike. STA between every two people, {what}. {d.caveat} {notes}".strip(),
    )
    if regional is not None:
        page.add_html(_regions(regional, comparison), "Where people differ")
    page.add_figure(
        d.plot_embedding(show=False),
        "Embedding",
        f"People who are alike lie close together. {d.caveat}".strip(),
    )
    page.add_html(_outliers(d), "Outlying people")


def regional_methods(comparison: GroupComparison) -> list[str]:
    """Return the sentences on the matrix by region, if there is one."""
    d = comparison.matrices.regional
    if not isinstance(d, Dissimilarity):
        return []
    parts = [
        f"{name} ({_span(one)}, frames of {1000 * one.params['tstep']:.4g} ms)"
        for name, one in d.by_region.items()
    ]
    return [
        "For the matrix, the embedding and the outlying people, each two people were compared "
        "with debiased Spatio-Temporal Alignments (Janati et al., 2020) "
        f"within each region, while it responded: {listed(parts)}.",
        "Each person's power was drawn towards the grand average in proportion to their noise, "
        "weighted by it, cut at a fifth of its peak, and scaled to their own amplitude.",
        "Frames were aligned at most one frame apart, and the regions' matrices were summed.",
    ]


def _span(d: Dissimilarity) -> str:
    return format_span(d.params["tmin"], d.params["tmax"])


def _regions(d: Dissimilarity, comparison: GroupComparison) -> str:
    shares = region_shares(d)
    table = pd.DataFrame(
        {
            "Region": shares.index,
            "Span": [_span(d.by_region[name]) for name in shares.index],
            "Share of all differences between people": shares["share"].map("{:.0%}".format),
            "Part of it that lies between the groups": shares["r2"].map("{:.0%}".format),
        }
    )
    chance = (len(comparison.groups) - 1) / (len(d) - 1)
    notes = [
        f"People differ most in this region: {shares.index[0]}. A strong region counts for more "
        f"than a weak one. By chance alone, about {chance:.0%} would lie between the groups. This "
        "describes the matrix: it is not a test, and is not adjusted for covariates or strata."
    ]
    if comparison.matrices.solved is not None:
        notes.append(
            f"The whole brain's matrix is not shown. {NOISE_SEPARATES} "
            f"{describe_permanova(comparison)}."
        )
    return paragraph(notes[:1]) + html_table(table) + paragraph(notes[1:])


def _outliers(d: Dissimilarity) -> str:
    scores = outlier_scores(d)
    n_outlying = int((scores["score"] > OUTLIER_SCORE).sum())
    shown = scores.head(max(n_outlying, 5))
    table = pd.DataFrame(
        {
            "Person": shown.index,
            "Group": shown["group"],
            "Median distance to own group (√STA)": shown["distance"].map("{:.3g}".format),
            "Robust z": shown["score"].map("{:.1f}".format),
            "Outlying": np.where(shown["score"] > OUTLIER_SCORE, "yes", "no"),
            **({"Differs most in": shown["region"]} if d.by_region else {}),
        }
    )
    return (
        f"<p>{n_outlying} of {len(scores)} people are unusually far from their own group "
        f"(robust z above {OUTLIER_SCORE}). The furthest are listed so that you can check their "
        f"recordings; nobody was left out.</p>{html_table(table)}"
    )
