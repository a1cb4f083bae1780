"""Problems of odd shapes, and the means to build and run generated C as a program."""

import subprocess
from functools import cache

import numpy as np

from mpc_cert.certify import prepare, prove
from mpc_cert.problem import make_problem
from mpc_cert.solver.options import SolverOptions
from tests.support import benchmark

STRICT = ["-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Werror"]
CAP = 5000

# It fills the workspace with garbage, solves at each point of a file, and writes the results to another.
DRIVER = r"""
#include <stdio.h>
#include <string.h>
#include "c.h"

int main(int count, char **files)
{
    static c_workspace workspace;
    c_real theta[C_ROOM_THETA];
    FILE *in = fopen(files[count - 2], "rb"), *out = fopen(files[count - 1], "wb");
    memset(&workspace, 0xa7, sizeof workspace);
    while (fread(theta, sizeof theta, 1, in) == 1) {
        c_result result;
        memset(&result, 0xff, sizeof result);
        const c_status status = c_solve(&workspace, theta, &result);
        const c_real head[4] = {(c_real)status, (c_real)result.iterations, (c_real)result.nodes, result.objective};
        fwrite(head, sizeof head, 1, out);
        fwrite(result.x, sizeof result.x, 1, out);
    }
    return fclose(in) + fclose(out) + (c_self_test(&workspace) ? 0 : 3);
}
"""


def random_problem(*, n, rows=0, binaries=0, n_theta=1, equalities=0, **keys):
    """Dense, and feasible wherever the binaries can be zero."""
    rng = np.random.default_rng(n + rows)
    root = rng.standard_normal((n, n))
    if rows:
        keys |= {"A": rng.standard_normal((rows, n)), "b": rng.uniform(1, 2, rows)}
        keys |= {"W": rng.uniform(-1, 1, (rows, n_theta)) / n_theta} if n_theta else {}
    if equalities:
        keys |= {"A_eq": np.eye(n)[n - equalities :], "b_eq": np.zeros(equalities)}
    if n_theta:
        keys |= {"f_theta": 3 * rng.standard_normal((n, n_theta))}
        keys |= {"theta_min": [-1] * n_theta, "theta_max": [1] * n_theta}
    return make_problem(H=root @ root.T + np.eye(n), f=3 * rng.standard_normal(n), binary=range(binaries), **keys)


def switched_problem(**keys):
    """Minimise (u - theta)^2 + 4 z with 0 <= u <= 10 z and u >= theta - 5, for theta from 0 to 20."""
    return make_problem(
        **{
            "name": "switch",
            "H": [[2, 0], [0, 0]],
            "f": [0, 4],
            "f_theta": [[-2], [0]],
            "A": [[-1, 0], [1, -10], [-1, 0]],
            "b": [0, 0, 5],
            "W": [[0], [0], [-1]],
            "binary": [1],
            "theta_min": [0],
            "theta_max": [20],
        }
        | keys
    )


@cache
def prepared(model, size="small", precision="double"):
    return prepare(benchmark(model, size), SolverOptions(precision=precision))


@cache
def certified(model):
    return prove(prepared(model), workers=1)


def samples(data, count):
    """Points of the set that float holds exactly."""
    return data.problem.parameters.sample(count, np.random.default_rng(1)).astype(np.float32).astype(float)


def run(*command, cwd=None, status=0):
    done = subprocess.run([str(part) for part in command], cwd=cwd, capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def solve_in_program(generated, data, thetas, *compiler, status=0):
    """One row for each point: the status, iterations, nodes, objective and x. The code must be named `c`."""
    folder, real = generated.folder, "f4" if data.options.precision == "float" else "f8"
    (folder / "driver.c").write_text(DRIVER)
    run(*compiler, "c.c", "driver.c", "-lm", "-o", "driver", cwd=folder)
    (thetas if thetas.size else np.zeros((len(thetas), 1))).astype(real).tofile(folder / "in")
    run(folder / "driver", folder / "in", folder / "out", status=status)
    return np.fromfile(folder / "out", real).reshape(len(thetas), -1).astype(float)


def as_rows(solutions):
    """`Controller.solve_many` in the layout of `solve_in_program`."""
    return np.column_stack([solutions.status, solutions.iterations, solutions.nodes, solutions.objective, solutions.x])
