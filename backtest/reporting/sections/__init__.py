"""The sections of a run's report. Each takes a `Result`, and returns None if it has nothing to say about it."""

#: In the order in which they appear.
SECTIONS = [
    "reporting.sections.summary:build",
    "products.insurance.report:build",
    "products.energy.report:build",
    "products.rider.report:build",
    "reporting.sections.var_check:build",
    "reporting.sections.solve:build",
    "reporting.sections.stress:build",
    "reporting.sections.reverse_stress:build",
    "reporting.sections.sweep:build",
    "reporting.sections.tune:build",
    "reporting.sections.comparison:build",
    "reporting.sections.distribution:build",
    "reporting.sections.history:build",
    "reporting.sections.defaults:build",
    "reporting.sections.cost_process:build",
    "reporting.sections.residual:build",
    "reporting.sections.derman_kamal:build",
    "reporting.sections.split:build",
    "reporting.sections.surfaces:build",
    "reporting.sections.worst_path:build",
    "reporting.sections.assumptions:build",
]
