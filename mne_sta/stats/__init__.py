"""Scores of each person, tests of a design, and their results."""

from .case import compare_to_controls
from .compare import compare_groups
from .model import fit_model
from .permutation_tests import PermanovaResult, PermdispResult, permanova, permdisp
from .power.estimate import estimate_power
from .results.case import CaseComparison, read_case
from .results.comparison import GroupComparison, read_comparison
from .results.findings import TermResult
from .results.model import ModelFit, read_model
from .results.power import PowerPlan

__all__ = [
    "CaseComparison",
    "GroupComparison",
    "ModelFit",
    "PermanovaResult",
    "PermdispResult",
    "PowerPlan",
    "TermResult",
    "compare_groups",
    "compare_to_controls",
    "estimate_power",
    "fit_model",
    "permanova",
    "permdisp",
    "read_case",
    "read_comparison",
    "read_model",
]
