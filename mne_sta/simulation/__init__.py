"""Simulated activations, and studies made of them."""

from .activation import simulate_activation
from .studies import simulate_two_groups, simulate_visual_groups
from .waves import simulate_waves

__all__ = ["simulate_activation", "simulate_two_groups", "simulate_visual_groups", "simulate_waves"]
