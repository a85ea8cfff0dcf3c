"""The sections of a run's report. Each takes a `Result`, and returns None if it has nothing to say about it."""

#: In the order in which they appear.
SECTIONS = [
    "reporting.sections.summary:build",
    "reporting.dated.summary:build",
    "reporting.dated.equity:build",
    "reporting.dated.periods:build",
    "reporting.dated.explained:build",
    "reporting.dated.explained:build_greeks",
    "reporting.dated.effectiveness:build",
    "reporting.dated.equity:build_cash",
    "reporting.dated.comparison:build",
    "reporting.dated.defaults:build",
    "reporting.dated.reruns:build_stress",
    "reporting.dated.reruns:build_sweep",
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
    "reporting.sections.positions:build",
    "reporting.sections.defaults:build",
    "reporting.sections.cost_process:build",
    "reporting.sections.residual:build",
    "reporting.sections.derman_kamal:build",
    "reporting.sections.split:build",
    "reporting.sections.surfaces:build",
    "reporting.sections.worst_path:build",
    "reporting.dated.records:build",
    "reporting.sections.assumptions:build",
    "reporting.dated.records:build_daily",
    "reporting.dated.records:build_trades",
]
#: The sections that compare many paths, and so give way in a dated run.
_ACROSS_PATHS = {
    "products.energy.report:build",
    "reporting.sections.summary:build",
    "reporting.sections.stress:build",
    "reporting.sections.sweep:build",
    "reporting.sections.comparison:build",
    "reporting.sections.distribution:build",
    "reporting.sections.history:build",
    "reporting.sections.defaults:build",
    "reporting.sections.cost_process:build",
    "reporting.sections.residual:build",
    "reporting.sections.split:build",
    "reporting.sections.worst_path:build",
}


def sections_for(is_dated: bool) -> list[str]:
    """Return the sections of a dated run, or of any other."""
    if is_dated:
        return [name for name in SECTIONS if name not in _ACROSS_PATHS]
    return [name for name in SECTIONS if not name.startswith("reporting.dated.")]
