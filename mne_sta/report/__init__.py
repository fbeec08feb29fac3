"""The HTML report of a result."""

from .sections import add_to_report

__all__ = ["add_to_report"]
