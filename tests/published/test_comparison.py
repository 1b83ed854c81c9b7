"""The record of replication, and the command that checks it."""

import dataclasses
import json
import subprocess
import sys
from collections import Counter

import pytest

from replib import ModelError, published
from replib.__main__ import main
from replib.published.comparison import _rounds_to
from tests.checkout import ROOT, copy_of_replib, edit, run_in

CELLS = [cell for table in published.recompute_all() for cell in table.cells]


def test_the_tally():
    assert Counter(cell.status for cell in CELLS) == {"match": 645, "corrected": 61, "differs": 28}
    assert [cell.problem for cell in CELLS if cell.problem] == []


@pytest.mark.parametrize("page", ["README.md", "book/index.md"])
def test_the_front_pages_quote_the_tally(page):
    words = (ROOT / page).read_text(encoding="utf-8").replace("|", " ").split()
    for count in (len(CELLS), *Counter(cell.status for cell in CELLS).values()):
        assert str(count) in words


@pytest.mark.parametrize(
    ("value", "printed", "agrees"),
    [
        (0.0504, "0.050", True),
        (0.0506, "0.050", False),
        (2753505.0, "2754e3", True),
        (2761901.0, "2754e3", False),
        (-2.05e7, "-2e8", False),
        (float("inf"), "inf", True),
        (None, "*", True),
        (None, "inf", False),
        (3, "*", False),
        (float("nan"), "3", False),
    ],
)
def test_a_match_is_rounding_to_the_printed_digits(value, printed, agrees):
    assert _rounds_to(value, printed) is agrees


def test_no_cell_can_move_unnoticed():
    for cell in CELLS:
        assert dataclasses.replace(cell, computed=(cell.computed or 1e-3) * (1 + 1e-6)).problem or (
            cell.computed == float("inf")
        )
        assert dataclasses.replace(cell, printed="777").problem


def test_verify_prints_the_tally(capsys):
    assert main(["verify"]) == 0
    printed = capsys.readouterr().out
    assert "all 734 645 61 28" in " ".join(printed.split())
    assert printed.isascii()  # a pipe on Windows can take little else


def test_verify_prints_strict_json(capsys):
    assert main(["verify", "--json"]) == 0
    cells = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["cells"]
    assert len(cells) == len(CELLS)
    assert list(cells[0]) == ["paper", "table", "row", "column", "printed", "computed", "status"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("0.056", "0.057", "row 1, column pre"),
        ("0.758,0.758", "0.758,0.759", "row 14, column post"),
        ("100,2.0,0.99,0.0004,99,0.493,0.492\n", "", "25, post: it is recorded"),
    ],
)
def test_verify_names_a_cell_that_moved(tmp_path, old, new, named):
    edit(copy_of_replib(tmp_path) / "published/tables/constrained-1.csv", old, new)
    result = run_in(tmp_path, "replib", "verify")
    assert result.returncode == 1
    assert named in result.stderr


def test_importing_replib_loads_nothing_heavy():
    code = "import sys, replib; print({'sympy', 'matplotlib', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "call",
    [
        lambda: published.recompute("standby", "5"),
        lambda: published.errata("nobody"),
        lambda: published.errata("standby", "nothing"),
        lambda: published.standby_example("C9"),
        lambda: published.partial_repair_example("c"),
        lambda: published.partial_repair_example("b", d10=1),
    ],
)
def test_unknown_names_are_refused(call):
    with pytest.raises(ModelError, match="choose|they are"):
        call()
