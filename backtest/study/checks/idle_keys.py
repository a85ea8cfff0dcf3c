"""Names the keys that have nothing to act on, which a reader of the study would take to matter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from backtest.engine.account import Account
from backtest.engine.strategy import Strategy
from backtest.results.words import listed
from backtest.spec import Spec
from backtest.study.study import Study


def idle_parameters(study: Study) -> list[str]:
    """Name the keys that shape something which the study has left out. One set to zero is off on purpose."""
    found, reruns = [], _rerun_keys(study)
    for place, spec in _tables(study):
        for switch, keys in spec.dependent_keys.items():
            if switch in spec.model_fields_set or switch in reruns:
                continue
            if idle := [f"`{key}`" for key in keys if key in spec.model_fields_set and getattr(spec, key)]:
                verb = "has" if len(idle) == 1 else "have"
                found.append(f"In [{place}], {listed(idle)} {verb} no effect without `{switch}`.")
    return found


def _tables(study: Study) -> Iterator[tuple[str, Spec]]:
    yield "market", study.market
    if study.pricing:
        yield "pricing", study.pricing
    for name, party in study.counterparty.items():
        yield f"counterparty.{name}", party.default
    if study.provider:
        yield "provider", study.provider.default


def _rerun_keys(study: Study) -> set[str]:
    """Return the last word of each key that a sweep, a search or a stress sets."""
    keys = [key for grid in study.sweep for key in grid]
    keys += [each.key for each in study.tune] + [each.key for each in study.solve]
    keys += [key for stress in study.stress for shock in (stress, *stress.then) for key in shock.changes()]
    return {key.rpartition(".")[2] for key in keys}


def idle_keys(study: Study, accounts: Sequence[Account]) -> list[str]:
    """Name the keys that bear on nothing that the strategies trade."""
    hedges = [hedge for account in accounts for hedge in account.hedges]
    used = {each.counterparty for each in hedges} | {contract.counterparty for contract in study.contract_shapes}
    found = [
        f'Nothing is traded with the counterparty "{name}", so its default costs nothing. Name it as the'
        " `counterparty` of a contract or a strategy."
        for name in study.counterparty
        if name not in used
    ]
    if study.costs.borrow_fee and not any(hedge.is_asset for hedge in hedges):
        found.append("costs.borrow_fee has no effect: no strategy holds the underlying itself.")
    costs_used = any(extension.uses_costs for extension in study.extensions())
    quoted = costs_used or any(contract.solves_from_quotes for contract in study.contract_shapes)
    if hedges and all(hedge.is_option for hedge in hedges) and not costs_used:
        found += [
            f"costs.{key} has no effect: it applies only to the underlying and to forwards, which no strategy trades."
            for key in ("spread", "per_unit")
            if getattr(study.costs, key)
        ]
    if study.costs.option_spread and hedges and not (quoted or any(hedge.is_option for hedge in hedges)):
        found.append("costs.option_spread has no effect: no strategy trades options, and it is not put on the premium.")
    reruns = _rerun_keys(study)
    for strategy, account in zip(study.strategy, accounts, strict=True):
        if all(hedge.is_option for hedge in account.hedges):
            found += [
                f'`{key}` has no effect on "{strategy.name}": it applies only to the underlying and to forwards.'
                for key in ("band", "min_position", "max_position")
                if getattr(strategy, key) != Strategy.model_fields[key].default
            ]
        if strategy.band_to == "edge" and not strategy.band and "band" not in reruns:
            found.append(f'`band_to` has no effect on "{strategy.name}" without a `band`.')
    return found
