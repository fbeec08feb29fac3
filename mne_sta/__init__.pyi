from . import core, datasets, decoding, stats, viz
from .alignment import Alignment, compute_alignment
from .barycenter import compute_barycenter
from .dissimilarity import Dissimilarity, compute_dissimilarity, compute_sta, read_dissimilarity
from .report import add_to_report
from .simulation import simulate_activation, simulate_two_groups, simulate_visual_groups
from .source.metric import GroundMetric, compute_ground_metric
from .stats import GroupComparison, compare_groups, read_comparison

__version__: str
__all__ = [
    "Alignment",
    "Dissimilarity",
    "GroundMetric",
    "GroupComparison",
    "add_to_report",
    "compare_groups",
    "compute_alignment",
    "compute_barycenter",
    "compute_dissimilarity",
    "compute_ground_metric",
    "compute_sta",
    "core",
    "datasets",
    "decoding",
    "read_comparison",
    "read_dissimilarity",
    "simulate_activation",
    "simulate_two_groups",
    "simulate_visual_groups",
    "stats",
    "viz",
]
