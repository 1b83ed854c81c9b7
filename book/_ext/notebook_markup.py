"""Turn plain notebooks into a book: theorem boxes, folded solutions, links and alt text.

The notebooks hold only Markdown that any Jupyter front end shows well. This extension adds the
Sphinx markup as each one is read; CONTRIBUTING.md gives the conventions that it looks for.
"""

import itertools
import json
import re
from typing import Any

from docutils import nodes
from myst_nb.core.render import MimeData, NbElementRenderer
from sphinx.application import Sphinx

_NUMBER = r"[PWLRSDJU]\d+"
_STATEMENT = re.compile(rf"\*\*((Theorem|Lemma|Exercise) ({_NUMBER}).*?)\.?\*\*\s*(.*)", re.DOTALL)
_REFERENCE = re.compile(
    r"(?P<kept>\$\$.*?\$\$|\$.*?\$|`.*?`|^#[^\n]*)"
    rf"|(?P<kind>Theorem|Lemma|Exercise)\s(?P<number>{_NUMBER})|\((?P<equation>{_NUMBER})\)",
    re.DOTALL | re.MULTILINE,
)
_EQUATION = re.compile(rf"^\$\$([^$]*?\\tag{{({_NUMBER})}})\s*\$\$", re.MULTILINE)


def _link(match: re.Match[str]) -> str:
    if match["kept"]:
        return match["kept"]
    label = f"{match['kind'] or 'equation'}-{match['number'] or match['equation']}"
    return f"{{ref}}`{' '.join(match[0].split())} <{label.lower()}>`"


def _equation(match: re.Match[str]) -> str:
    """Sphinx's own wrapper for several lines would reject the tag, so it is left off."""
    return f"(equation-{match[2].lower()})=\n```{{math}}\n:nowrap:\n\n\\[{match[1]}\\]\n```"


def _markup(text: str) -> str:
    statement = _STATEMENT.match(text)
    body = _REFERENCE.sub(_link, statement[4] if statement else text)
    body = _EQUATION.sub(_equation, body)
    if not statement:
        return body.removeprefix("**Solution.**").lstrip()
    title, kind, number = statement[1], statement[2].lower(), statement[3].lower()
    return f"````{{admonition}} {title}\n:class: {kind}\n:name: {kind}-{number}\n\n{body}\n````"


def _markdown(text: str, name: str) -> dict[str, Any]:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": text}


def _transform(app: Sphinx, name: str, source: list[str]) -> None:
    if not str(app.env.doc2path(name)).endswith(".ipynb"):
        return
    notebook, cells = json.loads(source[0]), []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            cell["source"] = _markup("".join(cell["source"]))
    for folded, group in itertools.groupby(
        notebook["cells"], lambda cell: "solution" in cell["metadata"].get("tags", ())
    ):
        if folded:
            opening = '<details class="solution"><summary>Solution</summary>'
            cells += [_markdown(opening, f"open-{len(cells)}"), *group]
            cells.append(_markdown("</details>", f"close-{len(cells)}"))
        else:
            cells += group
    source[0] = json.dumps(notebook | {"cells": cells})


def _with_alt_text(render: Any) -> Any:
    """MyST-NB reads an image's size from its output, but not its alt text."""

    def render_image(self: NbElementRenderer, data: MimeData) -> list[nodes.Element]:
        images = render(self, data)
        for image in images:
            image["alt"] = data.output_metadata.get(data.mime_type, {}).get("alt", "")
        return images

    return render_image


def setup(app: Sphinx) -> dict[str, bool]:
    NbElementRenderer.render_image = _with_alt_text(NbElementRenderer.render_image)
    app.connect("source-read", _transform)
    return {"parallel_read_safe": True}
