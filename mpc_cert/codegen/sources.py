"""Put the solver's files and the templates together into one header and one source file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from mpc_cert import native
from mpc_cert.certify import Certificate
from mpc_cert.codegen.literals import c_type, initialiser, literal
from mpc_cert.codegen.names import comment, constant_names, prefix_for
from mpc_cert.errors import InputError
from mpc_cert.problem.parameters import described
from mpc_cert.solver.archive import fingerprint_of
from mpc_cert.solver.data import SolverData, real_type
from mpc_cert.solver.guided.parts import has_caps
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import method_of
from mpc_cert.solver.outdated import require_current
from mpc_cert.solver.source import Amalgamation, emitted_text, solver_types
from mpc_cert.solver.tables import Tables, tables_of

MAX_CAP = 2**31 - 1
_REPLAYED_SAMPLES = 4
_PUBLIC_SIZES = {
    "stated.n_variables": "N_X",
    "stated.n_theta": "N_THETA",
    "stated.n_moves": "N_U",
    "max_iterations": "MAX_ITERATIONS",
}
# What released headers call each capacity.
_RELEASED_NAMES = {"PARAMETERS": "ROOM_THETA", "INPUTS": "ROOM_U", "SNAPSHOTS": "SNAPSHOTS"} | {
    suffix: f"ROOM_{suffix}" for suffix in ("FREE", "BINARIES", "RANGES", "ROWS")
}
_PREFIXED = re.compile(r"\b(mpc|MPC)_(?=\w)")


@dataclass(frozen=True)
class Sources:
    """The text of each generated file, by its name."""

    name: str
    files: dict[str, str]
    starters: dict[str, str]  # files for the user to take over


def render(
    source: Certificate | SolverData,
    *,
    name: str | None = None,
    cap: int | None = None,
    fallback: ArrayLike | None = None,
) -> Sources:
    """C with a certificate's bound baked in, or, given a `cap`, C that stops there and is marked as not proved."""
    certificate, data = (source, source.data) if isinstance(source, Certificate) else (None, source)
    require_current(data, "write C")
    if cap is None and certificate is None:
        raise InputError("C without a certificate needs a cap on its iterations")
    if cap is not None and not 1 <= cap <= MAX_CAP:
        raise InputError(f"the cap must lie between 1 and {MAX_CAP}, not {cap}")
    limit = certificate.bound() if cap is None and certificate is not None else int(cap or 0)
    prefix = prefix_for(data.problem.name, name, _clashing_prefixes(data.options.search))
    tables = tables_of(data, max_iterations=limit)
    if fallback is not None:
        tables.fields["stated.fallback"] = _checked_fallback(fallback, tables.arrays["stated.fallback"])
    amalgamation = Amalgamation(data.options.search)  # the source file leaves out what the header has
    context = {
        "name": prefix,
        "NAME": prefix.upper(),
        "proved": cap is None,
        "certificate": certificate,
        "data": data,
        "by_steps": solver_for(data.options).by_steps,
        "method": method_of(data.options.search),
        "has_caps": has_caps(data),
        "fingerprint": fingerprint_of(data),
        "sizes": {name.removeprefix("stated."): value for name, value in tables.fields.items()},
        "capacities": tables.capacities,
        "released_names": _RELEASED_NAMES,
        "embed": lambda file: _for_user(amalgamation.text_of(file), prefix),
        **_interface(data, tables),
        **_tables(data, tables, prefix),
        **_replays(data, certificate, limit),
    }

    def fill(template: str) -> str:
        return _environment().get_template(template).render(context)

    files = {f"{prefix}.h": fill("solver.h.j2"), f"{prefix}.c": fill("solver.c.j2")}
    return Sources(prefix, files, {"main.c": fill("main.c.j2"), "CMakeLists.txt": fill("CMakeLists.txt.j2")})


def _checked_fallback(fallback: ArrayLike, default: Any) -> Any:
    with np.errstate(over="ignore"):
        values = np.asarray(fallback, dtype=np.float64).astype(default.dtype).ravel()
    if values.shape != default.shape or not np.isfinite(values).all():
        raise InputError(f"the fallback needs {len(default)} finite values, one for each input, not {values.tolist()}")
    return values


def _interface(data: SolverData, tables: Tables) -> dict[str, Any]:
    parameters, move = data.problem.parameters, data.problem.first_move
    moves = move.names if move else ()
    ranges = [
        described(parameters.finite[index]) if index in parameters.finite else f"from {low:.9g} to {high:.9g}"
        for index, (low, high) in enumerate(zip(parameters.lower, parameters.upper, strict=True))
    ]
    return {
        "parameters": list(zip(constant_names(parameters.names), parameters.names, ranges, strict=True)),
        "moves": list(zip(constant_names(moves), moves, tables.arrays["stated.fallback"], strict=True)),
    }


def _tables(data: SolverData, tables: Tables, prefix: str) -> dict[str, Any]:
    """The arrays, and the fields of `mpc_problem` in their declared order, since C++ has no designators."""
    names = {name: f"table_{name.removeprefix('stated.').replace('.', '_')}" for name in tables.arrays}
    arrays = [
        (_renamed(c_type(array), prefix), names[name], initialiser(array)) for name, array in tables.arrays.items()
    ]
    names |= {field: f"{prefix.upper()}_{macro}" for field, macro in _PUBLIC_SIZES.items()}

    def lines_of(struct: Any, owner: str) -> Iterator[str]:
        for field, declared in struct.fields:
            name = owner + field
            if declared.type.kind == "struct":
                yield from ("{", *(f"    {line}" for line in lines_of(declared.type, f"{name}.")), "},")
            else:
                yield f"{names.get(name) or literal(tables.fields[name])}, /* {name.removeprefix('stated.')} */"

    problem = _problem_type(data.options.search, data.options.precision)
    return {"arrays": arrays, "fields": list(lines_of(problem, ""))}


@cache
def _problem_type(search: str, precision: str) -> Any:
    return solver_types(search, precision).typeof("mpc_problem")


def _replays(data: SolverData, certificate: Certificate | None, limit: int) -> dict[str, Any]:
    """What the self-test expects: the host's results at the witnesses, which may be infeasible, and at samples."""
    witnesses = [witness.theta for witness in certificate.witnesses.values()] if certificate is not None else []
    samples = data.problem.parameters.sample(_REPLAYED_SAMPLES, np.random.default_rng(0))
    thetas = np.array(list(dict.fromkeys([*witnesses, *map(tuple, samples)])))
    runs, real = HostSolver(data, max_iterations=limit).solve(thetas), real_type(data.options)
    return {
        "replays": [
            (initialiser(theta.astype(real)).strip(), literal(real(objective)), *counts)
            for theta, objective, *counts in zip(thetas, runs.objective, runs.iterations, runs.nodes, strict=True)
        ]
    }


def _for_user(text: str, prefix: str) -> str:
    """The solver's C under the user's prefix, with the host's hooks as comments. `mpc-cert time` reads those."""
    return _renamed(re.sub(r"MPC_CHARGE\(STEP_(.*)\);", r"/* step: \1 */", text), prefix)


def _renamed(text: str, prefix: str) -> str:
    return _PREFIXED.sub(lambda match: f"{prefix if match[1] == 'mpc' else prefix.upper()}_", text)


@cache
def _clashing_prefixes(search: str) -> frozenset[str]:
    """Prefixes under which one of the solver's public names would equal one of its private ones."""
    words = set(re.findall(r"\w+", emitted_text(search)))
    endings = [word[3:] for word in words if _PREFIXED.match(word)]
    private = [word for word in words if not _PREFIXED.match(word)]
    return frozenset(word.removesuffix(end).lower() for word in private for end in endings if word.endswith(end))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(native.TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = comment
    return environment
