"""A guide's sequences as words: a letter for each step, and what each letter means in the model's terms."""

import re
import string
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.problem.steps import Steps
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.stages import Stages

NO_CHOICE, RARE = "-", "?"  # a step without binaries, and a mode for which no letter is left
_LETTERS = string.ascii_uppercase + string.ascii_lowercase
_COMPARISON = re.compile(r"condition\.\d+\[\d+\]")  # the encoding's name for the binary of one
_RESIDUE = 1e-12  # of a big M, when a limit is taken back out of it


@dataclass(frozen=True)
class Spelling:
    """`words` has each listed sequence, in rising order. `key` explains the letters, the commonest first."""

    words: dict[int, str]
    key: dict[str, str]


def spelling_of(data: SolverData) -> Spelling:
    """Modes of different steps share a letter if they mean the same."""
    parts, steps = parts_of(data), data.problem.steps
    assert steps is not None
    tails = parts.tails
    chains = {first: tails.mode[tails.chain(first)].tolist() for first in np.unique(parts.guide.lists).tolist()}
    meanings = {mode: _meaning(steps, parts.stages, mode) for mode in set().union(*chains.values())}
    uses = Counter(meanings[mode] for chain in chains.values() for mode in chain if meanings[mode])
    key = dict(zip(_LETTERS, (text for text, _ in uses.most_common()), strict=False))
    letters = {text: letter for letter, text in key.items()} | {"": NO_CHOICE}
    words = ["".join(letters.get(meanings[mode], RARE) for mode in chain) for chain in chains.values()]
    length = max([1, *(len(word.rstrip(NO_CHOICE)) for word in words)])
    words = [word[:length] for word in words]
    others = {RARE: "a rarer mode", NO_CHOICE: "no binary at this step"}
    key |= {sign: text for sign, text in others.items() if any(sign in word for word in words)}
    return Spelling(dict(zip(chains, words, strict=True)), key)


def _meaning(steps: Steps, stages: Stages, mode: int) -> str:
    """The values of the step's binaries. A mode that joins several leaves some of them open."""
    step = int(stages.step[stages.origin[mode]])
    first, end = stages.first_variable[step : step + 2].tolist()
    cases, settings = list(_cases_below(stages, int(stages.case_roots[mode]), end - first)), []
    for column in np.flatnonzero(steps.is_binary & (steps.variable >= first) & (steps.variable < end)).tolist():
        values = sorted({round(case[steps.variable[column] - first, 0]) for case in cases})
        name = _name_at(steps, column, step)
        setting = f"{f'({name})' if '=' in name else name} = {' or '.join(map(str, values))}"
        is_comparison = len(values) == 1 and _COMPARISON.fullmatch(steps.names[column])
        settings += (is_comparison and list(_implied(steps, column, values[0], step))) or [setting]
    return ", ".join(dict.fromkeys(settings))


def _implied(steps: Steps, binary: int, value: int, step: int) -> Iterator[str]:
    """The rows that this value of a binary switches on, if they are in the user's own names."""
    switches = steps.rows[:, [binary]].toarray().ravel()
    for row in steps.rows[np.flatnonzero(switches > 0 if value else switches < 0)].toarray():
        columns = [column for column in np.flatnonzero(row).tolist() if column not in (0, binary)]
        if not columns or any("." in steps.names[column] for column in columns):
            continue
        limit, scale = -(row[0] + value * row[binary]), row[columns[0]]
        limit = 0.0 if abs(limit) < _RESIDUE * abs(row[binary]) else limit / scale
        terms = (_term(row[column] / scale, _name_at(steps, column, step)) for column in columns)
        sign = "\N{LESS-THAN OR EQUAL TO}" if scale > 0 else "\N{GREATER-THAN OR EQUAL TO}"
        yield f"{' '.join(terms).removeprefix('+ ')} {sign} {limit:.4g}"


def _term(factor: float, name: str) -> str:
    size = f"{abs(factor):.4g}"
    return f"{'+' if factor > 0 else '-'} {name if size == '1' else f'{size} {name}'}"


def _name_at(steps: Steps, column: int, step: int) -> str:
    return str(steps.names[column]).removesuffix(f"[{step}]")


def _cases_below(stages: Stages, node: int, n_variables: int) -> Iterator[Floats]:
    if node < 0:
        yield stages.variables[stages.variable_start[-1 - node] :][:n_variables]
        return
    for child in stages.case_children[node].tolist():
        yield from _cases_below(stages, child, n_variables)
