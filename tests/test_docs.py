"""Every example in the manual runs, its links lead somewhere, and the reference page is current."""

import doctest
import importlib
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from product_lines import ABSENT

import backtest as bt
from backtest import fields, strategies
from backtest.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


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
        elif language == "python" and not file and not block.startswith("# ..."):
            exec(compile(block, page.name, "exec"), names)
        elif language == "sh" and not block.startswith("# ..."):
            for line in block.replace("\\\n", "").splitlines():
                if line.startswith("backtest "):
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
    text = page.read_text("utf-8")
    imported = re.findall(r"^from backtest\S* import (.*)", text, re.MULTILINE)
    used = {*re.findall(r"\bbt\.(\w+)", text), *re.findall(r"\w+", " ".join(imported))}
    assert used <= {*bt.__all__, *fields.__all__, *strategies.__all__}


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
