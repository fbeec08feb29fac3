"""Shortest paths through one part of a source space."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from ..utils.progress import Report, ignore
from ..utils.typing import Array

_FLOYD_WARSHALL_BY_DEFAULT = 700
_FLOYD_WARSHALL_AT_MOST = 2600


class Graph(NamedTuple):
    """Edges, with their lengths in metres, between the sorted ``vertices``."""

    vertices: Array
    edges: Any

    def distances(self, sources: Array, targets: Array, limit: float = np.inf) -> Array:
        """Return the shortest paths by Dijkstra's algorithm."""
        rows = np.searchsorted(self.vertices, sources)
        lengths = csgraph.dijkstra(self.edges, indices=rows, limit=limit)
        return lengths[..., np.searchsorted(self.vertices, targets)]


def build_graph(part: dict[str, Any], mesh: str = "auto") -> Graph:
    """Link the vertices of a hemisphere or of a volume."""
    if part["type"] != "surf":
        pairs = part["vertno"][_neighbours(part["rr"][part["vertno"]])]
    else:
        has_own = part["use_tris"] is not None and np.size(part["use_tris"]) > 0
        if mesh == "source" and not has_own:
            raise ValueError(
                "This source space has no triangles of its own, as after an integer spacing "
                "or a restriction. Use mesh='auto' or mesh='dense'."
            )
        triangles = part["use_tris"] if has_own and mesh != "dense" else part["tris"]
        if triangles is None or not np.size(triangles):
            raise ValueError("This source space has no triangles. Pass the one it was made from.")
        pairs = np.asarray(triangles)[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    # Paths may cross vertices that a forward model has dropped.
    vertices = np.union1d(pairs, part["vertno"])
    first, second = np.searchsorted(vertices, pairs).T
    links = sparse.coo_matrix((np.ones(len(first)), (first, second)), (len(vertices),) * 2)
    edges = (links + links.T).tocoo()
    points = part["rr"][vertices].astype(float)
    # A length of exactly 0 would read as no edge.
    edges.data = np.maximum(np.linalg.norm(points[edges.row] - points[edges.col], axis=1), 1e-12)
    return Graph(vertices, edges.tocsr())


def pairwise_distances(graph: Graph, nodes: Array, method: str, report: Report = ignore) -> Array:
    """Return the shortest path between every two nodes."""
    size = len(graph.vertices)
    if method == "floyd-warshall" and size > _FLOYD_WARSHALL_AT_MOST:
        raise ValueError(
            f"This mesh has {size} vertices, and Floyd-Warshall's limit is "
            f"{_FLOYD_WARSHALL_AT_MOST}. Use method='dijkstra', which gives the same distances."
        )
    if method == "floyd-warshall" or (method == "auto" and size <= _FLOYD_WARSHALL_BY_DEFAULT):
        index = np.searchsorted(graph.vertices, nodes)
        distances = csgraph.floyd_warshall(graph.edges)[np.ix_(index, index)]
        report(len(nodes))
    else:
        distances, step = np.empty((len(nodes),) * 2), max(1, 1_000_000 // size)
        for start in range(0, len(nodes), step):
            sources = nodes[start : start + step]
            distances[start : start + step] = graph.distances(sources, nodes)
            report(len(sources))
    return np.minimum(distances, distances.T)


def spread_nodes(graph: Graph, vertices: Array, n_nodes: int | None) -> tuple[Array, Array]:
    """Pick evenly spread nodes, and return them with the nearest to each vertex."""
    if n_nodes is None or len(vertices) <= n_nodes:
        return vertices, np.arange(len(vertices))
    reach = np.full(len(vertices), np.inf)
    nearest = np.empty_like(vertices)
    count = 0
    # Each node is the vertex furthest from all before it, so each piece of mesh gets one.
    while count < n_nodes or np.isinf(reach).any():
        # Rounding would break ties differently in head and in MRI coordinates.
        furthest = np.argmax(reach >= reach.max() * (1 - 1e-5))
        lengths = graph.distances(vertices[furthest], vertices, limit=reach.max())
        closer = lengths < reach * (1 - 1e-5)
        reach[closer], nearest[closer] = lengths[closer], vertices[furthest]
        count += 1
    return np.unique(nearest, return_inverse=True)


def _neighbours(points: Array) -> Array:
    if len(points) < 2:
        return np.zeros((0, 2), int)
    tree = KDTree(points)
    gaps, nearest = tree.query(points, k=min(13, len(points)))
    spacing = np.median(gaps[:, 1])
    if np.mean(np.isclose(gaps[:, 1], spacing, rtol=0.01)) > 0.5:
        # A grid: voxels are neighbours if they touch, at a corner at least.
        return tree.query_pairs(1.8 * spacing, output_type="ndarray")
    return np.column_stack(
        [np.arange(len(points)).repeat(nearest.shape[1] - 1), nearest[:, 1:].ravel()]
    )
