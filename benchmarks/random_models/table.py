"""Sum up the outcomes of many trials."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from benchmarks.random_models.disguises import DISGUISES
from benchmarks.random_models.drawing import KINDS, draw_hybrid
from benchmarks.random_models.staged import EXTRAS, SWITCHING, Staged
from benchmarks.random_models.trial import Outcome, Trial

_COLUMNS: dict[str, Callable[[Outcome], object]] = {
    "models": lambda outcome: True,
    "wrong": lambda outcome: outcome.wrong,
    "over bound": lambda outcome: outcome.over_bound,
    "refused": lambda outcome: outcome.refusal,
    "unproved": lambda outcome: outcome.unproved,
    "crashed": lambda outcome: outcome.crash,
}
_SEEDS_SHOWN = 8


def summary(precision: str, outcomes: Sequence[Outcome]) -> str:
    titles = [*(f"disguise: {name}" for name in DISGUISES), *(f"cost: {name}" for name in KINDS), *SWITCHING, *EXTRAS]
    traits = [_traits(outcome.trial) for outcome in outcomes]
    groups = {title: [o for o, own in zip(outcomes, traits, strict=True) if title in own] for title in titles}
    lines = [f"{precision:<24}" + "".join(f"{title:>12}" for title in _COLUMNS)]
    for name, group in (groups | {"total": outcomes}).items():
        if group:
            lines.append(
                f"{name:<24}" + "".join(f"{sum(bool(has(o)) for o in group):>12}" for has in _COLUMNS.values())
            )
    lines.append(
        f"{sum(bool(o.refusal) for o in outcomes) / len(outcomes):.1%} refused; "
        f"{sum(o.judged for o in outcomes):,} answers judged, {sum(len(o.undecided) for o in outcomes):,} undecided; "
        f"{sum(o.counted for o in outcomes):,} counts checked; "
        f"{sum(o.trial.compiled and o.judged > 0 for o in outcomes):,} models ran as generated C"
    )
    seeds = defaultdict(list)
    for outcome in outcomes:
        for cause in _causes(outcome):
            seeds[cause].append(outcome.trial.seed)
    for cause, found in sorted(seeds.items()):
        lines.append(f"{len(found):>5} {cause} (seeds {' '.join(map(str, found[:_SEEDS_SHOWN]))})")
    return "\n".join(lines)


def _traits(trial: Trial) -> list[str]:
    if trial.staged:
        return Staged(trial.seed).features
    return [f"disguise: {trial.disguise_name}", f"cost: {draw_hybrid(trial.seed).kind}"]


def _causes(outcome: Outcome) -> set[str]:
    causes = {f"wrong: {fault.kind}" for fault in outcome.wrong} | {f"undecided: {why}" for why in outcome.undecided}
    messages = {"refused": outcome.refusal, "unproved": outcome.unproved, "crashed": outcome.crash}
    causes |= {f"{title}: {_gist(message)}" for title, message in messages.items() if message}
    return causes | ({"over bound"} if outcome.over_bound else set())


def _gist(message: str) -> str:
    """A message without its place, names and numbers, so that those of one cause are alike."""
    message = re.sub(r"^\S+:\d+: ", "", message)
    return re.sub(r"(?<!\w)'[^']*'|\[[^\]]*\]|-?\d[\d.]*(e[-+]?\d+)?", "_", message)[:110]
