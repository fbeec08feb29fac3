"""Sphinx settings. The build needs no network, and neither do its pages."""

import os
import subprocess
import sys
from pathlib import Path

import mne_sta

project, release, copyright = "mne-sta", mne_sta.__version__, "the mne-sta developers"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "literal"

html_theme = "pydata_sphinx_theme"
html_title = "mne-sta"
html_show_sourcelink = False
# The tables and the code need the width of the right sidebar.
html_theme_options = {"secondary_sidebar_items": [], "footer_end": []}
html_context = {"default_mode": "light"}
html_static_path, html_css_files = ["_static"], ["manual.css"]
html_sidebars = {"index": [], "architecture": []}

sphinx_gallery_conf = {
    "reset_modules": ("matplotlib", "reset.reset_logging"),
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
sys.path.insert(0, str(Path(__file__).parent))
# A page would show every state of a progress bar.
os.environ["TQDM_DISABLE"] = "1"


def write_help(app):
    """Keep each command's --help where cli.md includes it."""
    folder = Path(app.srcdir, "generated")
    folder.mkdir(exist_ok=True)
    for command in "compare", "demo":
        shown = subprocess.check_output([sys.executable, "-m", "mne_sta", command, "--help"])
        (folder / f"{command}.txt").write_bytes(shown)


def setup(app):
    app.connect("builder-inited", write_help)
