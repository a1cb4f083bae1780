"""The state of an unfinished run, on disk."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpc_cert.certify.kernel.engine import Task
from mpc_cert.certify.schedule.jobs import JobSettings, RunInputs
from mpc_cert.certify.schedule.state import Job, RunState
from mpc_cert.certify.storage import archive_bytes, read_archive, tree_arrays, tree_from
from mpc_cert.certify.witness.search import WorstSeen
from mpc_cert.output import write_file
from mpc_cert.solver.archive import Arrays

CHECKPOINT_LAYOUT = 3


def save_checkpoint(state: RunState, path: Path, key: str, seconds: float) -> None:
    jobs = [*state.waiting, *(job for job, _ in state.running)]
    header = {
        "key": key,
        "seconds": seconds,
        "counters": {
            name: getattr(state, name)
            for name in ("n_nodes", "n_bytes", "jobs_done", "work", "guard_band_work", "grain")
        },
        "worst_seen": _listed(state.worst_seen),
        "highest": state.highest.tolist(),
        "jobs": [[job.task.slice, job.task.promising_halvings, len(job.anchors), len(job.task.paths)] for job in jobs],
        "settings": [
            [
                _listed(settings.worst_seen),
                settings.targets.tolist(),
                settings.guard_band_targets.tolist(),
                settings.budget,
                settings.may_add,
                settings.grain,
                settings.search_share,
            ]
            for _, settings in state.running
        ],
    }
    nothing = [np.zeros(0, dtype=np.int64)]
    arrays: Arrays = {
        "anchors": np.concatenate(nothing + [job.anchors for job in jobs]),
        "path_ends": np.concatenate(nothing + [job.task.path_start[1:] for job in jobs]),
        "paths": np.concatenate(nothing + [job.task.paths for job in jobs]).astype(np.uint16),
    }
    write_file(path, archive_bytes("checkpoint", header, arrays | tree_arrays(state.tree())))


def resumed(state: RunState, path: Path, inputs: RunInputs) -> tuple[RunState, float] | None:
    """The state in a checkpoint and the seconds that it took, or None if that was another run."""
    header, arrays = read_archive("checkpoint", path)
    if header["key"] != inputs.key:
        return None
    jobs, first_path, first_step = [], 0, 0
    for which, halvings, n_paths, n_steps in header["jobs"]:
        paths = slice(first_path, first_path := first_path + n_paths)
        steps = arrays["paths"][first_step : (first_step := first_step + n_steps)].astype(np.int64)
        starts = np.concatenate([[0], arrays["path_ends"][paths]])
        task = Task(which, inputs.slices.facets[which], starts, steps, state.gap == 0, halvings)
        jobs.append(Job(task, arrays["anchors"][paths]))
    all_settings = [
        JobSettings(_worst_seen(worst_seen), np.array(usual), np.array(eased), *rest)
        for worst_seen, usual, eased, *rest in header["settings"]
    ]
    n_waiting = len(jobs) - len(all_settings)
    state = replace(
        state,
        parts=(tree_from(arrays),),
        waiting=tuple(jobs[:n_waiting]),
        running=tuple(zip(jobs[n_waiting:], all_settings, strict=True)),
        worst_seen=_worst_seen(header["worst_seen"]),
        highest=np.array(header["highest"]),
        **header["counters"],
    )
    return state, header["seconds"]


def _listed(worst_seen: WorstSeen) -> list[Any]:
    return [worst_seen.counts.tolist(), worst_seen.thetas.tolist()]


def _worst_seen(listed: list[Any]) -> WorstSeen:
    return WorstSeen(np.array(listed[0], dtype=np.int64), np.array(listed[1], dtype=np.float64))
