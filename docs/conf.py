"""Sphinx configuration. The manual builds offline."""

from pathlib import Path

import mne

import mne_bayesinv

project = "mne-bayesinv"
author = "The mne-bayesinv developers"
copyright = author
version = release = mne_bayesinv.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

autodoc_typehints = "none"  # the docstrings give types, shapes and units
autodoc_member_order = "bysource"
autosummary_ignore_module_all = False
autosummary_imported_members = True
numpydoc_show_class_members = False

bibtex_bibfiles = ["references.bib"]
bibtex_default_style = "plain"

# A link to one of our names must resolve; other packages' cannot, offline.
nitpicky = True
nitpick_ignore_regex = [("py:.*", r"(?!mne_bayesinv\b).*")]

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {"header_links_before_dropdown": 6}
html_show_sourcelink = False


def _has_sample_data():
    """Look for MNE's sample data set, which is never downloaded."""
    folder = mne.get_config("MNE_DATASETS_SAMPLE_PATH") or mne.get_config("MNE_DATA")
    return Path(folder or "~/mne_data", "MNE-sample-data").expanduser().is_dir()


mne.set_log_level("warning")
sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$" if _has_sample_data() else r"(?<!_sample_data)\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "image_srcset": ["2x"],
    "write_computation_times": False,
    "min_reported_time": 3600,
}
