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
    """Return each estimate's median distance to its group, and that as a robust z-score."""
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
    return table.sort_values("score", ascending=False)
