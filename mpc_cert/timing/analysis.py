"""From generated code to bounds on its instructions and cycles."""

import hashlib
import json
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from mpc_cert.certify import Certificate, prove
from mpc_cert.codegen import open_generated
from mpc_cert.errors import InputError, ProofError
from mpc_cert.output import write_files
from mpc_cert.progress import progress_bar
from mpc_cert.solver.outdated import require_current
from mpc_cert.timing import cycles
from mpc_cert.timing.binary import Binary, Runner, build_binary
from mpc_cert.timing.paths import Paths, Weights
from mpc_cert.timing.result import Memory, Timing, Worst
from mpc_cert.timing.steps import BinaryCosts, costs_in_binary
from mpc_cert.timing.toolchain import find_toolchain
from mpc_cert.timing.trials import Trials

_TIGHT_GAP, _TIGHT_SECONDS = 0.02, 30.0
_FAIR_GAP, _FAIR_SECONDS = 0.15, 120.0


def time_code(
    path: str | os.PathLike[str],
    *,
    target: str = "cortex-m4f",
    compiler: str | None = None,
    clock: float | None = None,
    deadline: float | None = None,
    wait_states: int = 0,
    points: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    name: str | None = None,
    progress: bool = False,
) -> Timing:
    """Bound a solve of the code in a folder, and leave NAME.TARGET.o and NAME.timing.json there.

    `clock` is in hertz and `deadline` in seconds. The emulator tries the worst regions and `points` random points.
    """
    started = time.perf_counter()
    toolchain = find_toolchain(target, compiler=compiler)
    _check_options(target, clock, deadline, wait_states, points)
    generated, certificate = open_generated(path, name=name)
    require_current(certificate.data, "bound the time of this code")
    certificate.bound()  # it raises unless the whole set is proved
    binary = build_binary(generated, toolchain)

    with progress_bar("timing", shown=progress) as show:
        show(0.0, "costing the steps")
        weights, step_costs, proof = dict[str, Weights](), dict[str, BinaryCosts](), certificate
        if isinstance(paths := binary.paths, Paths):
            weights["instructions"] = Weights(dict.fromkeys(paths.instructions, 1))
            if target == cycles.CORE:
                weights["cycles"] = cycles.cycle_weights(paths.instructions, wait_states=wait_states)
            step_costs = costs_in_binary(binary, paths, certificate.data, weights)
            proof = _proof(
                certificate, step_costs, workers, lambda share: show(0.2 + 0.6 * share, "summing over the set")
            )
        runner, rng = Runner(binary, weights.get("cycles")), np.random.default_rng(seed)
        trials = Trials(runner, proof, step_costs, int(generated.macro("MAX_ITERATIONS")))
        trials.search(points, rng, lambda share: show(0.8 + 0.2 * share, "emulating"))
        if step_costs:
            trials.stray(math.ceil(points / 10), rng)

    def worst(measure: str) -> Worst:
        bound = proof.bound(measure) if step_costs else None
        return Worst(bound, *trials.worst[measure], any_input=trials.any_input.get(measure))

    timing = Timing(
        name=generated.name,
        fingerprint=certificate.fingerprint,
        target=target,
        compiler=toolchain.version(),
        object_file=generated.folder / f"{generated.name}.{target}.o",
        object_sha256=hashlib.sha256(binary.object_code).hexdigest(),
        instructions=worst("instructions"),
        cycles=worst("cycles") if "cycles" in step_costs else None,
        assumptions=tuple(cycles.assumptions(wait_states)) if "cycles" in step_costs else (),
        memory=_memory(binary, runner),
        points=trials.count,
        unbounded=paths if isinstance(paths, str) else None,
        clock=clock,
        deadline=deadline,
        seconds=time.perf_counter() - started,
    )
    record = json.dumps(timing.summary() | {"object_file": timing.object_file.name}, indent=2) + "\n"
    write_files(
        generated.folder, {timing.object_file.name: binary.object_code, f"{generated.name}.timing.json": record}
    )
    return timing


def _proof(
    certificate: Certificate, step_costs: dict[str, BinaryCosts], workers: int | None, show: Callable[[float], None]
) -> Certificate:
    """The certificate's regions do not keep their steps, so the certifier runs again with these costs."""
    again = partial(
        prove,
        certificate.data,
        workers=workers,
        progress=lambda progress: show(progress.share),
        extra_measures={measure: each.inside for measure, each in step_costs.items()},
        least_guard_factor=certificate.guard_factor,
    )
    # Slack in the sums would add to the slack in the costs, so spend a little more on a quick proof.
    fair_seconds = min(_TIGHT_SECONDS / 2 + 4 * certificate.seconds, _FAIR_SECONDS)
    for gap, seconds in ((_TIGHT_GAP, _TIGHT_SECONDS), (_FAIR_GAP, fair_seconds)):
        if certificate.seconds < seconds / 2:
            with suppress(ProofError):
                tight = again(
                    gap=min(gap, certificate.gap), gap_measure="instructions", thorough=True, time_limit=seconds
                )
                if tight.proved:
                    return tight
    return again(gap=certificate.gap)


def _memory(binary: Binary, runner: Runner) -> Memory:
    ram, measured = binary.image.ram + binary.layout["workspace"] + binary.layout["result"], runner.emulator.peak_stack
    if isinstance(binary.paths, str):
        return Memory(binary.image.flash, ram, measured, stack_proved=False)
    if measured > binary.paths.stack:
        raise ProofError(f"the emulator used {measured} bytes of stack, above the bound of {binary.paths.stack}")
    return Memory(binary.image.flash, ram, binary.paths.stack, stack_proved=True)


def _check_options(target: str, clock: float | None, deadline: float | None, wait_states: int, points: int) -> None:
    for option, value in (("clock", clock), ("deadline", deadline), ("number of points", points)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {option} must be positive, not {value}")
    if not 0 <= wait_states <= 100:
        raise InputError(f"the wait states must lie between 0 and 100, not {wait_states}")
    if deadline is not None and clock is None:
        raise InputError("a deadline needs the core's clock too, such as --clock 168MHz")
    if target != cycles.CORE and (clock is not None or wait_states):
        raise InputError(
            f"cycles are bounded for {cycles.CORE} only, so a clock, a deadline and wait states do not apply to "
            f"{target}; measure it on a board with `mpc-cert hil`"
        )
