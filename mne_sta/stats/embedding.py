"""Views of a dissimilarity matrix: points in a plane, and who stands out."""

import numpy as np
import pandas as pd

from ..cohort.labels import encode
from ..dissimilarity import Dissimilarity
from ..utils.checks import check_choice, check_rng
from ..utils.typing import Array, Seed
from .linear import gram_of_distances, robust_sd

_LEAST_FOR_TSNE = 50
OUTLIER_SCORE = 3.5


def distances_of(squares: Array) -> Array:
    """Return distances. Removing the diagonal turns raw STA into debiased."""
    own = squares.diagonal()
    return np.sqrt(np.maximum(squares - (own[:, None] + own) / 2, 0))


def embed(squares: Array, method: str, rng: Seed) -> tuple[Array, list[str]]:
    """Return a point for each estimate, and the names of the two axes."""
    check_choice("method", method, ("auto", "tsne", "mds"))
    n_points, distances = len(squares), distances_of(squares)
    values, vectors = np.linalg.eigh(gram_of_distances(distances**2))
    values = np.maximum(np.append(values[::-1], 0), 0)
    points = np.pad(vectors[:, ::-1], ((0, 0), (0, 1)))[:, :2] * np.sqrt(values[:2])
    wants_tsne = method == "tsne" or (method == "auto" and n_points >= _LEAST_FOR_TSNE)
    # t-SNE has nothing to add to three points, or to equal ones.
    if not wants_tsne or n_points < 4 or not distances.any():
        shares = values[:2] / (values.sum() or 1)
        return points, [
            f"MDS {k + 1} ({share:.0%} of the variance)" for k, share in enumerate(shares)
        ]
    from sklearn.manifold import TSNE

    generator = check_rng(rng)
    start = 1e-4 * (points / points[:, 0].std() + generator.normal(0, 0.01, points.shape))
    tsne = TSNE(
        metric="precomputed",
        init=start,
        perplexity=min(30, max(1.5, (n_points - 1) / 3)),
        # The default rate flings a few points apart.
        learning_rate="auto" if n_points >= _LEAST_FOR_TSNE else n_points / 4,
        method="barnes_hut" if n_points >= _LEAST_FOR_TSNE else "exact",
        random_state=int(generator.integers(2**31)),
    )
    # scikit-learn squares these, and works in float32.
    return tsne.fit_transform(distances / distances.mean()), [
        f"t-SNE {k} (arbitrary units)" for k in (1, 2)
    ]


def outlier_scores(d: Dissimilarity) -> pd.DataFrame:
    """Return each estimate's median distance to its group, and that as a robust z-score.

    A matrix by region also gives the ``region`` in which each stands out most.
    """
    distances, (_, codes) = distances_of(d.data), encode(d.groups or [None] * len(d))
    table = pd.DataFrame({"group": d.groups, "distance": 0.0, "score": 0.0}, index=d.names)
    for code in range(codes.max() + 1):
        members = codes == code
        within = distances[np.ix_(members, members)]
        others = within[~np.eye(len(within), dtype=bool)].reshape(len(within), -1)
        own = np.median(others, axis=1)
        excess = own - np.median(own)
        # In a small or uniform group the spread can be next to nothing.
        spread = max(robust_sd(excess), 0.1 * np.median(own)) or 1.0
        table.loc[members, ["distance", "score"]] = np.column_stack([own, excess / spread])
    if d.by_region:
        # In squares, which add up over the regions.
        own = np.array(
            [_within_groups(distances_of(x.data) ** 2, codes) for x in d.by_region.values()]
        )
        table["region"] = np.array(list(d.by_region), object)[own.argmax(axis=0)]
    return table.sort_values("score", ascending=False)


def _within_groups(values: Array, codes: Array) -> Array:
    """Return by how much each one's median to the others of their group exceeds the usual."""
    is_peer = (codes[:, None] == codes) & ~np.eye(len(codes), dtype=bool)
    own = np.nanmedian(np.where(is_peer, values, np.nan), axis=1)
    return own - pd.Series(own).groupby(codes).transform("median").to_numpy()


def region_shares(d: Dissimilarity) -> pd.DataFrame:
    """Return each region's ``share`` of the variance, and the part between groups, ``r2``."""
    codes = encode(d.groups or [None] * len(d))[1]
    members = np.eye(codes.max() + 1)[codes] / np.sqrt(np.bincount(codes))
    grams = _grams(d)
    totals = np.array([np.trace(gram) for gram in grams])
    between = np.array([np.trace(members.T @ gram @ members) for gram in grams])
    columns = {"share": totals / (totals.sum() or 1), "r2": between / np.where(totals, totals, 1)}
    return pd.DataFrame(columns, list(d.by_region)).sort_values("share", ascending=False)


def axis_regions(d: Dissimilarity, points: Array) -> list[str]:
    """Say for each axis of an embedding which region gives most of the spread along it."""
    centred = points - points.mean(axis=0)
    parts = np.array([((gram @ centred) * centred).sum(axis=0) for gram in _grams(d)])
    shares = parts / np.where(parts.sum(axis=0) > 0, parts.sum(axis=0), np.inf)
    return [f"{own.max():.0%} from {list(d.by_region)[own.argmax()]}" for own in shares.T]


def _grams(d: Dissimilarity) -> list[Array]:
    return [gram_of_distances(distances_of(one.data) ** 2) for one in d.by_region.values()]
