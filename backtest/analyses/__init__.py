"""What is worked out after the base run. Each analysis adds to the `Findings` of the studies that it applies to."""

#: In the order in which they run, and so in which their sentences appear.
ANALYSES = [
    "analyses.processes:add",
    "analyses.worst_paths:add",
    "analyses.dated:add",
    "analyses.positions:add",
    "analyses.blotters:add",
    "analyses.stated_trades:add",
    "analyses.credit.defaults:add",
    "products.energy.analysis:add",
    "products.insurance.analysis:add",
    "products.rider.analysis:add",
    "analyses.risk.check:add",
    "analyses.stress.run:add",
    "analyses.stress.reverse:add",
    "analyses.search.sweep:add",
    "analyses.search.tune:add",
    "analyses.search.solve:add",
    "analyses.derman_kamal:add",
]
