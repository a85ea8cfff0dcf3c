"""What import-linter's contracts in pyproject.toml do not say."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_through_others():
    """Imports inside functions, and those for type checkers, count too. A circle raises an error that lists it."""
    graph = grimp.build_graph("backtest", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("backtest.engine.view") < order.index("backtest.engine.strategy")
