"""Generated C, compiled for this machine and called from Python."""

import shutil
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from cffi import FFI
from numpy.typing import ArrayLike

from mpc_cert import native
from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.codegen.folder import Generated
from mpc_cert.errors import InputError
from mpc_cert.solver.options import Precision
from mpc_cert.solver.status import Status

_DECLARATIONS = """
void batch_sizes(int64_t *sizes);
void batch_solve(void *workspace, int64_t count, const double *thetas, int64_t *counts, double *numbers);
int batch_self_test(void *workspace);
"""
_COUNTS = 5  # status, iterations, nodes, has_solution and certified


@dataclass(frozen=True, eq=False)
class Solution:
    """`NAME_result`, with the status. Without a solution, x and the objective are zero and u0 is the fallback."""

    status: Status
    x: Floats
    u0: Floats
    objective: float
    iterations: int
    nodes: int
    has_solution: bool
    certified: bool


@dataclass(frozen=True, eq=False)
class Solutions:
    """The fields of `Solution`, with one row for each point."""

    status: Ints
    x: Floats
    u0: Floats
    objective: Floats
    iterations: Ints
    nodes: Ints
    has_solution: Bools
    certified: Bools

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, k: int) -> Solution:
        counts = (
            int(self.iterations[k]),
            int(self.nodes[k]),
            bool(self.has_solution[k]),
            bool(self.certified[k]),
        )
        return Solution(Status(self.status[k]), self.x[k], self.u0[k], float(self.objective[k]), *counts)


class Controller:
    """`controller(theta)` runs the generated solver. Calls from several threads are safe."""

    def __init__(self, generated: Generated) -> None:
        self.name = generated.name
        # A path of its own, or the loader would hand back an earlier library of the same name.
        folder = Path(tempfile.mkdtemp(prefix="mpc-cert-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        flags = [
            f"-iquote{generated.folder.resolve()}",
            f"-DLOWER={self.name}",
            f"-DUPPER={self.name.upper()}",
        ]
        sources = [generated.source.resolve(), native.EMBEDDED / "host" / "batch.c"]
        library = native.compile_library(sources, folder, [*flags, "-include", str(generated.header.resolve())])
        self._ffi = cast(Any, FFI())  # its stubs know neither arrays as buffers nor the library's functions
        self._ffi.cdef(_DECLARATIONS)
        self._library: Any = self._ffi.dlopen(str(library))
        sizes = self._ffi.new("int64_t[6]")
        self._library.batch_sizes(sizes)
        self.n_theta, self.n_x, self.n_u, self.max_iterations, self.workspace_bytes, real_bytes = map(int, sizes)
        self.precision: Precision = "float" if real_bytes == 4 else "double"

    def __call__(self, theta: ArrayLike) -> Solution:
        return self.solve_many(np.asarray(theta, dtype=np.float64).reshape(1, -1))[0]

    def solve_many(self, thetas: ArrayLike) -> Solutions:
        points = np.ascontiguousarray(thetas, dtype=np.float64)
        if points.ndim != 2 or points.shape[1] != self.n_theta:
            raise InputError(f"each theta needs {self.n_theta} values, but the points have the shape {points.shape}")
        counts = np.empty((len(points), _COUNTS), dtype=np.int64)
        numbers = np.empty((len(points), 1 + self.n_x + self.n_u))
        buffer = self._ffi.from_buffer
        arrays = buffer("double[]", points), buffer("int64_t[]", counts), buffer("double[]", numbers)
        self._library.batch_solve(self._workspace(), len(points), *arrays)
        status, iterations, nodes, has_solution, certified = counts.T
        x, u0 = numbers[:, 1 : 1 + self.n_x], numbers[:, 1 + self.n_x :]
        return Solutions(status, x, u0, numbers[:, 0], iterations, nodes, has_solution != 0, certified != 0)

    def self_test(self) -> bool:
        return bool(self._library.batch_self_test(self._workspace()))

    def _workspace(self) -> Any:
        """All ones, which is NaN to a solver that reads what it has not written."""
        return self._ffi.from_buffer(np.full(self.workspace_bytes // 8 + 1, -1, dtype=np.int64))
