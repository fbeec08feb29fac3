"""Tests and effects, from dissimilarities and affinities."""

from .compare import compare_groups
from .permutation_tests import PermanovaResult, PermdispResult, permanova, permdisp
from .result import GroupComparison, read_comparison

__all__ = [
    "GroupComparison",
    "PermanovaResult",
    "PermdispResult",
    "compare_groups",
    "permanova",
    "permdisp",
    "read_comparison",
]
