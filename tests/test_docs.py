"""Every example in the manual runs, its links lead somewhere, and the reference page is current."""

import ast
import doctest
import importlib
import math
import re
import runpy
import shlex
import sys
import tomllib
import types
from pathlib import Path

import pytest
from product_lines import ABSENT
from promises.surface import INSIDE
from studies import DELTA, GBM, MERTON, NONE, study

import backtest as bt
from backtest import fields, strategies
from backtest.cli import app
from backtest.contracts import CONTRACTS
from backtest.contracts.pricers import PRICERS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def can_run(example):
    return not any(line.is_used_by(example) for line in ABSENT)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    """Blocks run in order in an empty folder. One that starts with `# NAME` is that file; `# ...` marks a fragment."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, block in BLOCK.findall(text):
        file = re.match(r"# (\S+\.(?:toml|py|csv))\n", block)
        if file:
            Path(file[1]).write_text(block.removeprefix(file[0]), encoding="utf-8")
            importlib.invalidate_caches()
        if language == "toml":
            table = tomllib.loads(block)
            if not block.startswith("# ...") and not (file and re.search(rf"(run|price)\W+{file[1]}", text)):
                assert bt.run(table).strategies if "strategy" in table else "value" in bt.price(table)
        elif language == "python" and not file and not block.startswith("# ...") and can_run(block):
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh" and not block.startswith("# ..."):
            for line in block.replace("\\\n", "").splitlines():
                if line.startswith("backtest ") and can_run(line):
                    assert not app(shlex.split(line, comments=True)[1:], standalone_mode=False), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text("utf-8"))):
        file = page.parent / target if target else page
        if any(file.resolve() in line.files() for line in ABSENT):
            continue
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings], anchor


def test_the_promised_names_are_the_public_ones():
    promises = (ROOT / "docs" / "promises.md").read_text("utf-8").partition("## Python")[2].partition("## Results")[0]
    names, types = (
        [row.split(" | ") for row in table.splitlines()] for table in re.findall(r"---\|\n((?:\|.*\n)+)", promises)
    )
    gone = [name for line in ABSENT for name in line.classes if f"`{name}`" in promises]
    assert sorted(re.findall(r"`(\w+)`", " ".join(row[1] for row in names))) == sorted([*bt.__all__, *gone])
    assert sorted(re.findall(r"`(\w+)`", " ".join(row[0] for row in types))) == sorted(fields.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_use_only_promised_names(page):
    text = page.read_text("utf-8").partition(INSIDE)[0]
    imported = re.findall(r"^from backtest\S* import (.*)", text, re.MULTILINE)
    used = {*re.findall(r"\bbt\.(\w+)", text), *re.findall(r"\w+", " ".join(imported))}
    gone = [name for line in ABSENT for name in line.classes]
    assert used <= {*bt.__all__, *fields.__all__, *strategies.__all__, *gone}


def test_the_worked_payoff_prices_and_hedges_once_it_has_its_registry_lines(monkeypatch):
    inside = (ROOT / "docs" / "extending.md").read_text("utf-8").partition(INSIDE)[2]
    (_, source), (_, lines) = BLOCK.findall(inside)
    module = types.ModuleType("backtest.contracts.squared")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(source, vars(module))
    _, contract_line, pricer_line = lines.splitlines()
    ((claim, model, pricer),) = ast.literal_eval(pricer_line)
    monkeypatch.setattr(CONTRACTS, "classes", CONTRACTS.classes | ast.literal_eval(f"{{{contract_line}}}"))
    monkeypatch.setitem(PRICERS._rows, (claim, model), pricer)

    squared = {"kind": "squared", "maturity": 1}
    assert bt.price(study(GBM, squared))["value"] == pytest.approx(100**2 * math.exp(0.03 + 0.2**2))
    table = bt.run(study(GBM, squared, [NONE, DELTA], steps=52)).table()
    assert abs(table.loc["delta", "mean"]) < 4 * table.loc["delta", "sd"] / 2_000**0.5
    assert table.loc["delta", "sd"] < table.loc["none", "sd"] / 20
    with pytest.raises(bt.InputError, match='"merton" cannot value'):
        bt.price(study(MERTON, squared))


def test_the_reference_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    written = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for line in ABSENT:
        written = line.cut_from_reference(written).rstrip() + "\n"
    assert page == written, "run `make docs`"
    assert not re.search(r"\|\s+\|$", page, re.MULTILINE), "a key has no description"


def modules_with_examples():
    for folder, parents in (("backtest", ()), ("strategies", ("backtest",))):
        for file in sorted((ROOT / folder).rglob("*.py")):
            if ">>>" in file.read_text("utf-8"):
                yield ".".join([*parents, *file.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")


EXAMPLE_MODULES = list(modules_with_examples())


@pytest.mark.parametrize("name", EXAMPLE_MODULES)
def test_examples_in_docstrings_run(name, tmp_path, monkeypatch):
    """A module's examples share one empty folder, in which they may write files."""
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(
        importlib.import_module(name), optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    assert outcome.attempted
    assert not outcome.failed


PUBLIC = [(module, name) for module in (bt, strategies) for name in module.__all__ if name != "Array"]


@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_every_promised_class_and_function_says_what_it_is_and_has_an_example_that_is_run(module, name):
    promised = getattr(module, name)
    words, prompt, _ = promised.__doc__.partition(">>>")
    assert len(words.split()) >= 5
    assert prompt, "it has no example"
    home = importlib.import_module(promised.__module__)
    assert home.__name__ in EXAMPLE_MODULES
    assert f"{home.__name__}.{name}" in [test.name for test in doctest.DocTestFinder().find(home) if test.examples]
