"""Matplotlib figures and PyVista brains."""

from .estimates import plot_brain, plot_transport

__all__ = ["plot_brain", "plot_transport"]
