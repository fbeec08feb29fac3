from . import core, datasets, decoding, stats, viz
from .alignment import Alignment, compute_alignment
from .barycenter import compute_barycenter
from .cohort.reading import read_cohort
from .dissimilarity import Dissimilarity, compute_dissimilarity, compute_sta, read_dissimilarity
from .report import add_to_report
from .simulation import (
    AuditoryStudy,
    simulate_activation,
    simulate_auditory_study,
    simulate_two_groups,
    simulate_visual_groups,
    simulate_waves,
)
from .source.metric import GroundMetric, compute_ground_metric
from .stats import (
    CaseComparison,
    GroupComparison,
    ModelFit,
    PowerPlan,
    TermResult,
    compare_groups,
    compare_to_controls,
    estimate_power,
    fit_model,
    read_case,
    read_comparison,
    read_model,
)

__version__: str
__all__ = [
    "Alignment",
    "AuditoryStudy",
    "CaseComparison",
    "Dissimilarity",
    "GroundMetric",
    "GroupComparison",
    "ModelFit",
    "PowerPlan",
    "TermResult",
    "add_to_report",
    "compare_groups",
    "compare_to_controls",
    "compute_alignment",
    "compute_barycenter",
    "compute_dissimilarity",
    "compute_ground_metric",
    "compute_sta",
    "core",
    "datasets",
    "decoding",
    "estimate_power",
    "fit_model",
    "read_case",
    "read_cohort",
    "read_comparison",
    "read_dissimilarity",
    "read_model",
    "simulate_activation",
    "simulate_auditory_study",
    "simulate_two_groups",
    "simulate_visual_groups",
    "simulate_waves",
    "stats",
    "viz",
]
