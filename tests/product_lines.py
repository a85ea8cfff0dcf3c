"""What belongs to each product line, outside its two folders.

Tests that cover the whole project leave out what belongs to a product whose folder is absent, and nothing else.
Each product's own `test_promises.py` checks its entry here. `.ci/without` deletes the files that it lists.
"""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class ProductLine:
    #: Its folder in backtest/products and in tests/products, its guide in docs, and its saved result in tests/promises.
    name: str
    #: Its classes in `backtest` and `backtest.strategies`.
    classes: tuple[str, ...]
    #: Its words in study files, by registry.
    words: dict[str, tuple[str, ...]]
    scenarios: tuple[str, ...]
    #: The headings of its further tables in the reference page.
    tables: tuple[str, ...] = ()
    #: Its keys at the top of a study file.
    study_keys: tuple[str, ...] = ()

    @property
    def is_present(self):
        return (ROOT / "backtest" / "products" / self.name / "__init__.py").is_file()

    def files(self):
        """Return its guide and its bundled scenarios."""
        return [ROOT / "docs" / f"{self.name}.md", *(ROOT / "scenarios" / f"{name}.toml" for name in self.scenarios)]

    def owns(self, promise):
        """Whether a line of surface.txt is this product's."""
        starts = [f"{module}.{name}" for module in ("backtest", "backtest.strategies") for name in self.classes]
        starts += [f"{registry}[{word}]" for registry, words in self.words.items() for word in words]
        starts += [f'market[walk-forward].fit takes "{word}"' for word in self.words["market"]]
        starts += [f"scenario {name}" for name in self.scenarios]
        starts += [f"study.{key}" for key in self.study_keys]
        return any(promise == start or promise.startswith(f"{start}.") for start in starts)

    def is_used_by(self, example):
        """Whether a Python block or a command in another page of the manual needs this product."""
        uses = [rf"\bbt\.{name}\b" for name in self.classes] + [rf"--model {word}\b" for word in self.words["market"]]
        return any(re.search(use, example) for use in uses)

    def cut_from_reference(self, page):
        """Return the reference page without this product's sections, keys and words."""
        headings = list(self.tables)
        for registry, words in self.words.items():
            key = "model" if registry == "market" else "kind"
            headings += [f'`{key} = "{word}"`' for word in words]
        for heading in headings:
            page = re.sub(rf"^### {re.escape(heading)}\n.*?(?=^##|\Z)", "", page, flags=re.MULTILINE | re.DOTALL)
        for key in self.study_keys:
            page = re.sub(rf"^\| `{key}` \|.*\n", "", page, flags=re.MULTILINE)
        for word in self.words["market"]:
            page = re.sub(rf'(The model to fit\..*), "{word}"', r"\1", page)
        return page


ENERGY = ProductLine(
    name="energy",
    classes=("OU", "GeometricOU", "Swap", "Quanto"),
    words={"market": ("ou", "geometric-ou"), "contract": ("swap", "quanto")},
    scenarios=("energy-quanto", "power-forward"),
    tables=("Asset",),
)
INSURANCE = ProductLine(
    name="insurance",
    classes=("AssetLoss", "Catastrophe", "Exchange", "Insurance", "CatBond", "Reinsurance"),
    words={
        "market": ("asset-loss", "catastrophe"),
        "contract": ("exchange", "insurance"),
        "strategy": ("cat-bond", "reinsurance"),
        "default": ("catastrophe",),
    },
    scenarios=("cat-bond",),
)
RIDER = ProductLine(
    name="rider",
    classes=("SNDEJD", "NDEJD"),
    words={"market": ("sndejd", "ndejd")},
    scenarios=("rider-30y",),
    tables=("Rider", "Projection"),
    study_keys=("rider",),
)

PRODUCT_LINES = {line.name: line for line in (ENERGY, INSURANCE, RIDER)}
ABSENT = [line for line in PRODUCT_LINES.values() if not line.is_present]
