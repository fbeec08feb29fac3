"""The template anatomy, with no download."""

from ..source.template import template_src, template_subjects_dir
from .labels import visual_labels

__all__ = ["template_src", "template_subjects_dir", "visual_labels"]
