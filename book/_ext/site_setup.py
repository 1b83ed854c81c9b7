"""Site-wide settings that _config.yml cannot express."""

import os
import platform
from importlib.metadata import version
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

_PACKAGES = "replib numpy scipy pandas sympy matplotlib jupyter-book myst-nb sphinx nbval".split()


def _configure(app: Sphinx, config: Config) -> None:
    # Run two chapters at a time, each in a kernel with one thread and no progress bar.
    app.parallel = 2
    for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline"):
        app.extensions[name].parallel_read_safe = True  # neither says so, nor reads any page
    os.environ.update(REPLIB_PROGRESS="0", OPENBLAS_NUM_THREADS="1")

    rows = [("Python", platform.python_version()), *((name, version(name)) for name in _PACKAGES)]
    table = ["| Software | Version |", "|---|---|", *(f"| {a} | {b} |" for a, b in rows)]
    config.myst_substitutions = {"versions": "\n".join(table)}

    options = config.html_theme_options
    hosted = bool(options.get("repository_url"))
    options.update(use_repository_button=hosted, use_source_button=hosted)
    binder = {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"}
    options["launch_buttons"] = binder if hosted else {}


def _deal(app: Sphinx, env: Any, pages: list[str]) -> None:
    """Each core gets one half of this list. Dealing the pages out evens the work."""
    pages[:] = pages[::2] + pages[1::2]


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Jupyter Book always loads Thebe, which this site does not use and which throws an error."""
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename} {asset.attributes}".lower()
        ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _configure, priority=400)
    app.connect("env-before-read-docs", _deal)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True}
