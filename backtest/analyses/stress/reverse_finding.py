"""The sentences that sum up a reverse stress. None calls a strategy safe from anything that was not tried."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from backtest.analyses.stress.ladders import KINDS
from backtest.results.words import limited_measure, listed, measured, quoted, shock_time

_MOST_NAMED = 3


class _Break(NamedTuple):
    """Where one search first took a strategy past the limit."""

    #: Minus infinity if that took no shock, and infinity if nothing did.
    size: float
    failing: list[str]
    figures: dict[str, Any]


def conclusions(found: dict[str, Any]) -> list[str]:
    """Word `summary["reverse_stress"]`: what breaks the sturdiest strategy, who depends on whom, and what was fixed."""
    measure = limited_measure(found)
    limit = f"limit of {measured(found['measure'], found['limit'])} on the {measure}"
    standing = [name for name in found["strategies"] if not _is_past_unstressed(found, name)]
    if not standing:
        return [f"Every strategy is past the {limit} with no shock at all."]
    # Each strategy is judged by its worst case of defaults, on the first kind of shock that tells them apart.
    sturdiest = max(standing, key=lambda name: [_weakest(found, kind, name).size for kind in found["shocks"]])
    first = [_what_breaks(found, sturdiest, limit), _rank(found, sturdiest), _listed_stresses(found, sturdiest)]
    others = [_reliance(found, name) for name in standing if name != sturdiest]
    second = [*[sentence for sentence in others if sentence][:_MOST_NAMED], _scope(found)]
    return [" ".join(filter(None, first)), " ".join(second)]


def _is_past_unstressed(found: dict[str, Any], name: str) -> bool:
    """Whether a strategy is past the limit with no shock, on all the study's paths or on those of the search."""
    verdicts = [shock["strategies"][name]["verdict"] for shock in found["shocks"].values()]
    return found["strategies"][name]["past_limit_unstressed"] or "already broken" in verdicts


def _breaks(found: dict[str, Any], kind: str, name: str) -> list[_Break]:
    """Return a strategy's break in each search of one kind. The first is under the shock alone."""
    shock, breaks = found["shocks"][kind], []
    for search in (shock, *shock["with_defaults"]):
        if figures := search["strategies"].get(name):
            size = {"holds": math.inf, "already broken": -math.inf}.get(figures["verdict"], figures["size"])
            breaks.append(_Break(size, search.get("failing", []), figures))
    return breaks


def _weakest(found: dict[str, Any], kind: str, name: str) -> _Break:
    """Return the smallest break of one kind. Of equals, it is the one with the fewest defaults."""
    return min(_breaks(found, kind, name), key=lambda each: each.size)


def _fail(parties: list[str]) -> str:
    if len(parties) > _MOST_NAMED:
        return "every counterparty fails"
    return f"{listed([quoted(party) for party in parties])} {'fails' if len(parties) == 1 else 'fail'}"


def _spelled(kind: str, weakest: _Break) -> str:
    shock = KINDS[kind].spelled(weakest.size)
    if weakest.failing:
        shock += f" as {_fail(weakest.failing)}"
    if weakest.figures["size_se"] is None:
        shock += " (too uncertain for an error bar)"
    return shock


def _either(phrases: list[str]) -> str:
    return phrases[0] if len(phrases) == 1 else f"{', '.join(phrases[:-1])} or {phrases[-1]}"


def _what_breaks(found: dict[str, Any], name: str, limit: str) -> str:
    """Say of every kind of shock what size breaks a strategy, or how far it was tried."""
    weakest = {kind: _weakest(found, kind, name) for kind in found["shocks"]}
    for each in weakest.values():
        if each.size == -math.inf:
            return f"{quoted(name)} is past the {limit} if {_fail(each.failing)}, with no other shock."
    breaking = [_spelled(kind, each) for kind, each in weakest.items() if each.size < math.inf]
    held = [kind for kind, each in weakest.items() if each.size == math.inf]
    if not held:
        return f"It takes {_either(breaking)} to push {quoted(name)} past the {limit}."
    most = _either([KINDS[kind].spelled(found["shocks"][kind]["sizes"][-1]) for kind in held])
    searches = [each for kind in held for each in _breaks(found, kind, name)]
    tried = f"up to {most}"
    if any(each.failing for each in searches):
        tried += ", even with counterparties failing"
    if any(each.figures["in_doubt"] for each in searches):
        tried += ", though these paths are too few to rule one out"
    if breaking:
        return f"It takes {_either(breaking)} to push {quoted(name)} past the {limit}. No break was found {tried}."
    return f"No single shock that was tried pushes {quoted(name)} past the {limit}: the search went {tried}."


def _rank(found: dict[str, Any], sturdiest: str) -> str:
    """Say why the finding is about this strategy, which is by the first kind of shock."""
    kind = next(iter(found["shocks"]))
    names = list(found["strategies"])
    sizes = {name: _weakest(found, kind, name).size for name in names}
    if len(names) == 1 or not math.isfinite(sizes[sturdiest]) or sizes[sturdiest] < max(sizes.values()):
        return ""
    return f"On these paths, no strategy stands a larger {kind}."


def _listed_stresses(found: dict[str, Any], name: str) -> str:
    stresses = [quoted(stress) for stress in found["strategies"][name]["stresses_past_limit"]]
    if not stresses:
        return ""
    if len(stresses) > _MOST_NAMED:
        stresses = [*stresses[: _MOST_NAMED - 1], f"{len(stresses) - _MOST_NAMED + 1} others"]
    return f"Of the study's own stresses, it is past the limit in {listed(stresses)}."


def _reliance(found: dict[str, Any], name: str) -> str:
    """Say how a default weakens a strategy, for the first kind of shock where it does."""
    for kind, shock in found["shocks"].items():
        alone, weakest = _breaks(found, kind, name)[0], _weakest(found, kind, name)
        if not weakest.failing:
            continue
        if weakest.size == -math.inf:
            return f"{quoted(name)} is past the limit if {_fail(weakest.failing)}, with no other shock."
        stood = KINDS[kind].spelled(min(alone.size, shock["sizes"][-1]))
        return f"{quoted(name)} stands {stood} alone, but only {_spelled(kind, weakest)}."
    return ""


def _scope(found: dict[str, Any]) -> str:
    """Say what the searches held fixed, and which were not made."""
    fixed = [shock["held_fixed"] for shock in found["shocks"].values()]
    sometimes = dict.fromkeys(name for names in fixed for name in names)
    always = [name for name in sometimes if all(name in names for names in fixed)]
    sentence = f"The reverse stress tried one shock at a time, {shock_time(found)}"
    if len(always) < len(sometimes):
        sentence += f", so each held the others fixed, and all held {listed(always)} fixed."
    else:
        sentence += f", and held {listed(always)} fixed."
    sentence += " Shocks that come together can break the limit sooner."
    if found["not_searched"]:
        sentence += f" Not searched: {listed(list(found['not_searched']))}."
    return sentence
