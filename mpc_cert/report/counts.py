"""How many iterations random points take."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.certify import Certificate
from mpc_cert.report.scales import Steps
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.outdated import require_current

_SAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Distribution:
    """`points` has the number of points in each of `steps`. `marks` names the counts to point out."""

    steps: Steps
    points: Ints
    median: int
    most: int
    marks: list[tuple[int, str]]


def distribution_of(certificate: Certificate, histogram: Mapping[int, int] | None = None) -> Distribution:
    """From a check's histogram, or else from fresh samples."""
    if not histogram:
        require_current(certificate.data, "sample the iterations")
        thetas = certificate.problem.parameters.sample(_SAMPLES, np.random.default_rng(0))
        histogram = Counter(HostSolver(certificate.data).solve(thetas).iterations.tolist())
    counts = np.repeat(list(histogram), list(histogram.values()))
    named = {
        "sampled": max(int(counts.max()), certificate.sampled),
        "witness": certificate.witnesses["iterations"].count,
    }
    if certificate.proved:
        named["bound"] = certificate.bound()
    elif not named["witness"]:  # The proof stopped before it looked for one.
        del named["witness"]
    marks = [
        (count, f"{' = '.join(name for name in named if named[name] == count)} {count}")
        for count in sorted(set(named.values()))
    ]
    steps = Steps(0, max(named.values()))
    points = np.bincount(steps.index(counts), minlength=len(steps.starts))
    return Distribution(steps, points, int(np.median(counts)), named["sampled"], marks)
