"""What nbval does not check in the stored notebooks."""

import re

import pytest

from tests.checkout import NOTEBOOKS, PAPERS

each_notebook = pytest.mark.parametrize("name", NOTEBOOKS)
CITED = re.compile(  # numbers that are names, and not quantities
    r"\((\d+\.\d+)\)|(Theorems?|Lemmas?|Corollary|Corollaries|Proposition|Sections?)"
    r"( \d+\.\d+(,| and)?)+|\b(19|20)\d\d\b"
)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


def outputs(notebook, mime):
    every = (output for cell in cells(notebook, "code") for output in cell.outputs)
    return [output for output in every if mime in output.get("data", {})]


def never_run(notebook):
    counts = [cell.execution_count for cell in cells(notebook, "code")]
    return counts != list(range(1, len(counts) + 1))


def unsupported_numbers(notebook):
    """Decimals and large numbers in the prose that no cell's code or output holds."""
    code = cells(notebook, "code")
    shown = [o.get("text") or o.data.get("text/plain", "") for c in code for o in c.outputs]
    text = re.sub(r"(?<=\d)[_,](?=\d{3})", "", " ".join([c.source for c in code] + shown))
    known = {float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)}
    prose = CITED.sub("", " ".join(cell.source for cell in cells(notebook, "markdown")))
    quoted = re.findall(r"(?<![\w{.])\d+(?:\.\d+|\d\d)", re.sub(r"(?<=\d),(?=\d{3})", "", prose))
    return sorted({number for number in quoted if float(number) not in known})


@each_notebook
def test_every_cell_was_run_in_order(name):
    assert not never_run(NOTEBOOKS[name])


def test_a_cell_that_was_never_run_is_caught():
    notebook = type(NOTEBOOKS["primer"])(cells=[c.copy() for c in NOTEBOOKS["primer"].cells])
    cells(notebook, "code")[-1].execution_count = None
    assert never_run(notebook)


@each_notebook
def test_no_cell_opts_out_or_stores_a_warning(name):
    for cell in cells(NOTEBOOKS[name], "code"):
        assert "NBVAL" not in cell.source
        assert set(cell.metadata.get("tags", ())) <= {"solution", "hide-input"}
        assert not [
            o for o in cell.outputs if o.output_type == "error" or o.get("name") == "stderr"
        ]


@each_notebook
def test_every_figure_has_a_digest_and_alt_text(name):
    for output in outputs(NOTEBOOKS[name], "image/png"):
        assert re.match(r"<Figure [0-9a-f]{12}: ", output.data["text/plain"])
        assert len(output.metadata["image/png"]["alt"]) > 20


@each_notebook
def test_numbers_in_the_prose_come_from_cells(name):
    assert unsupported_numbers(NOTEBOOKS[name]) == []


@each_notebook
def test_the_prose_is_plain_markdown(name):
    for cell in cells(NOTEBOOKS[name], "markdown"):
        assert not re.search(r"(```|:::)\s*\{|\{[a-z:-]+\}`|^\(.*\)=$", cell.source, re.MULTILINE)


@each_notebook
def test_numbering_has_no_gap(name):
    prose = "\n".join(cell.source for cell in cells(NOTEBOOKS[name], "markdown"))
    for opening in (r"^\*\*Theorem ", r"^\*\*Lemma ", r"^\*\*Exercise ", r"\\tag\{"):
        numbers = re.findall(opening + r"[A-Z](\d+)", prose, re.MULTILINE)
        assert numbers == [str(n + 1) for n in range(len(numbers))]


@pytest.mark.parametrize("name", PAPERS)
def test_a_chapter_has_one_small_explorer(name):
    pages = [output.data["text/html"] for output in outputs(NOTEBOOKS[name], "text/html")]
    (explorer,) = (page for page in pages if "replib-explorer" in page)
    assert len(explorer.encode()) < 300_000


@pytest.mark.parametrize("name", PAPERS)
def test_a_chapter_has_four_exercises_with_folded_solutions(name):
    every = NOTEBOOKS[name].cells
    starts = [i for i, cell in enumerate(every) if cell.source.startswith("**Exercise")]
    assert len(starts) >= 4
    for start in starts:
        words, code = every[start + 1 : start + 3]
        assert code.cell_type == "code"
        for cell in (words, code):
            assert "solution" in cell.metadata.tags and cell.metadata.jupyter.source_hidden
