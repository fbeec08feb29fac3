"""Simulated activations, and studies made of them."""

from .activation import simulate_activation
from .auditory import AuditoryStudy, simulate_auditory_study
from .studies import simulate_two_groups, simulate_visual_groups
from .waves import simulate_waves

__all__ = [
    "AuditoryStudy",
    "simulate_activation",
    "simulate_auditory_study",
    "simulate_two_groups",
    "simulate_visual_groups",
    "simulate_waves",
]
