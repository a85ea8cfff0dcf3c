"""The built-in strategies use nothing that a user's own could not rely on."""

import ast
import inspect
import re
import sys
from pathlib import Path

import backtest.strategies
import pytest
from promises.surface import manual, names

import backtest as bt
import backtest.fields
from backtest.spec import Spec

FILES = sorted(set(Path(backtest.strategies.__file__).parent.glob("*.py")) - {Path(backtest.strategies.__file__)})
CLASSES = (
    bt.View,
    bt.Setting,
    bt.Valuation,
    bt.Instrument,
    bt.HedgeOption,
    bt.HedgeForward,
    bt.Trade,
    bt.Strategy,
    Spec,
)
PROMISED = {"backtest": bt.__all__, "backtest.fields": backtest.fields.__all__}
LIBRARIES = {*sys.stdlib_module_names, "numpy", "pydantic"}

each_file = pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)


def unpromised_imports(source):
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names if alias.name.partition(".")[0] not in LIBRARIES]
        elif isinstance(node, ast.ImportFrom):
            is_neighbour = node.level == 1 and node.module is not None
            is_library = node.level == 0 and node.module.partition(".")[0] in LIBRARIES
            if not (is_neighbour or is_library):
                found += [alias.name for alias in node.names if alias.name not in PROMISED.get(node.module, ())]
    return found


def members(kind):
    """Return a class's attributes and those that it sets on itself. Its study keys are promised by the reference."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("backtest")]
    assigned = re.findall(r"\bself\.(\w+)", "".join(map(inspect.getsource, own)))
    keys = kind.model_fields if issubclass(kind, Spec) else ()
    of_pydantic = [name for name in dir(kind) if name.startswith("model_")]
    return {*(name for base in own for name in vars(base)), *assigned, *of_pydantic}.difference(keys)


def undocumented_members(source):
    """Return the members that some code reads or overrides, going by their names, and that the manual does not name."""
    own, others = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "np":
            (own if ast.unparse(node.value) in ("self", "super()") else others).add(node.attr)
        elif isinstance(node, ast.ClassDef):
            own |= {each.name for each in node.body if isinstance(each, ast.FunctionDef)}
            own |= {target.id for each in node.body if isinstance(each, ast.Assign) for target in each.targets}
    of_classes = (own & members(bt.Strategy)) | (others & set().union(*map(members, CLASSES)))
    return sorted(member for member in of_classes if not names(manual("extending"), member))


@each_file
def test_a_built_in_strategy_imports_only_promised_names(file):
    assert unpromised_imports(file.read_text("utf-8")) == []


@each_file
def test_a_built_in_strategy_uses_only_members_that_the_manual_documents(file):
    assert undocumented_members(file.read_text("utf-8")) == []


def test_the_checks_catch_a_strategy_that_reaches_inside():
    source = (
        "import backtest.engine\n"
        "from backtest import View\n"
        "from backtest.models.marks import Marks\n"
        "from ..spec import Spec\n"
        "class Nosy(Strategy):\n"
        "    def note_given(self, given): ...\n"
        "    def target(self, now): return now._state, now.setting.desk, now.delta\n"
    )
    assert len(FILES) > 10
    assert unpromised_imports(source) == ["backtest.engine", "Marks", "Spec"]
    assert undocumented_members(source) == ["_state", "desk", "note_given"]
