"""What releases have promised, less what belongs to a product whose folder is absent."""

from pathlib import Path

import backtest.strategies
from product_lines import ABSENT
from promises.surface import RECORD, REGISTRIES, current

import backtest

SAVED = sorted(
    file.parent
    for file in Path(__file__).parent.glob("format-*/*/summary.json")
    if file.parent.name not in [line.name for line in ABSENT]
)


def promises():
    """Return the lines of surface.txt that must hold."""
    recorded = RECORD.read_text(encoding="utf-8").splitlines()
    return {promise for promise in recorded if not any(line.owns(promise) for line in ABSENT)}


def assert_guarded(line):
    """Check that a product's promises are among those tested, and that its entry names just what is its own."""
    assert line not in ABSENT
    own = set(filter(line.owns, RECORD.read_text(encoding="utf-8").splitlines()))
    assert {f"scenario {name}" for name in line.scenarios} < own
    assert own <= promises() & current()
    assert line.name in [folder.name for folder in SAVED]
    assert all(file.is_file() for file in line.files())

    def is_own(thing):
        return getattr(thing, "__module__", "").startswith(f"backtest.products.{line.name}.")

    public = [(name, getattr(module, name)) for module in (backtest, backtest.strategies) for name in module.__all__]
    assert {name for name, thing in public if is_own(thing)} == set(line.classes)
    for name, registry in REGISTRIES.items():
        assert {word for word in registry.classes if is_own(registry.find(word))} == set(line.words.get(name, ()))
