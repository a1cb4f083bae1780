"""Put the solver's files and the templates together into one header and one source file."""

import re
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
from mpc_cert.solver.archive import fingerprint_of
from mpc_cert.solver.data import SolverData, real_type
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.outdated import require_current
from mpc_cert.solver.tables import Tables, tables_of

MAX_CAP = 2**31 - 1
_REPLAYED_SAMPLES = 4
_SOLVER = native.EMBEDDED / "solver"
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
    prefix = prefix_for(data.problem.name, name, _clashing_prefixes())
    tables = tables_of(data, max_iterations=limit)
    if fallback is not None:
        tables.arrays["fallback"] = _checked_fallback(fallback, tables.arrays["fallback"])
    context = {
        "name": prefix,
        "NAME": prefix.upper(),
        "proved": cap is None,
        "certificate": certificate,
        "data": data,
        "fingerprint": fingerprint_of(data),
        "sizes": tables.sizes,
        "rooms": {key: max(size, 1) for key, size in tables.sizes.items()},
        **_interface(data, tables),
        **_tables(tables, prefix),
        **_replays(data, certificate, limit),
    }

    def fill(template: str) -> str:
        included: set[str] = set()
        return (
            _environment().get_template(template).render(context, embed=lambda file: _embedded(file, prefix, included))
        )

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
        "0 or 1" if index in parameters.binary else f"from {low:.9g} to {high:.9g}"
        for index, (low, high) in enumerate(zip(parameters.lower, parameters.upper, strict=True))
    ]
    return {
        "parameters": list(zip(constant_names(parameters.names), parameters.names, ranges, strict=True)),
        "moves": list(zip(constant_names(moves), moves, tables.arrays["fallback"], strict=True)),
    }


def _tables(tables: Tables, prefix: str) -> dict[str, Any]:
    """The arrays, and the fields of `mpc_problem` in their declared order, since C++ has no designators."""
    arrays = [
        (_renamed(c_type(array), prefix), f"table_{name.replace('.', '_')}", initialiser(array))
        for name, array in tables.arrays.items()
    ]
    values = {name: str(size) for name, size in tables.sizes.items()}
    values |= {name: str(switch).lower() for name, switch in tables.switches.items()}
    values |= {name: literal(value) for name, value in tables.reals.items()}
    public = {"n_x": "N_X", "n_theta": "N_THETA", "n_moves": "N_U", "max_iterations": "MAX_ITERATIONS"}
    values |= {field: f"{prefix.upper()}_{macro}" for field, macro in public.items()}
    declaration = re.search(
        r"typedef struct \{([^{]*)\} mpc_problem;", (_SOLVER / "problem.h").read_text(encoding="utf-8")
    )
    assert declaration is not None
    fields = []
    for kind, field in re.findall(r"(?m)^ +(?:const )?(\w+) \*?(\w+);", declaration[1]):
        sparse = f"{{table_{field}_start, table_{field}_term}}"
        fields.append((field, sparse if kind == "mpc_sparse" else values.get(field, f"table_{field}")))
    return {"arrays": arrays, "fields": fields}


def _replays(data: SolverData, certificate: Certificate | None, limit: int) -> dict[str, Any]:
    """What the self-test expects: the host's results at the witnesses, which may be infeasible, and at samples."""
    witnesses = [witness.theta for witness in certificate.witnesses.values()] if certificate is not None else []
    samples = data.problem.parameters.sample(_REPLAYED_SAMPLES, np.random.default_rng(0))
    thetas = np.array(list(dict.fromkeys([*witnesses, *map(tuple, samples)])))
    runs, real = HostSolver(data, max_iterations=limit).solve(thetas), real_type(data.options)
    return {
        "replays": [
            (initialiser(theta.astype(real)).strip(), literal(real(objective)), int(costs[0]), int(costs[1]))
            for theta, objective, costs in zip(thetas, runs.objective, runs.costs, strict=True)
        ]
    }


def _embedded(file: str, prefix: str, included: set[str]) -> str:
    """A file of the solver with its own includes in place, under the user's prefix and without the host's hooks."""
    if file in included or file == "steps.h" or not (_SOLVER / file).exists():
        return ""
    included.add(file)
    text = (_SOLVER / file).read_text(encoding="utf-8")
    text, guards = re.subn(r"#ifndef (MPC_\w+_H)\n#define \1\n", "", text)
    text = text.removesuffix("#endif\n") if guards else text
    text = re.sub(r"(?m)MPC_CHARGE\(STEP_(.*)\);", r"/* step: \1 */", text)  # `mpc-cert time` reads these
    needed = [_embedded(name, prefix, included) for name in re.findall(r'(?m)^#include "(.+)"$', text)]
    own = _renamed(re.sub(r'(?m)^#include ".+"\n', "", text), prefix)
    return re.sub(r"\n{3,}", "\n\n", "\n\n".join([*needed, own])).strip("\n")


def _renamed(text: str, prefix: str) -> str:
    return _PREFIXED.sub(lambda match: f"{prefix if match[1] == 'mpc' else prefix.upper()}_", text)


@cache
def _clashing_prefixes() -> frozenset[str]:
    """Prefixes under which one of the solver's public names would equal one of its private ones."""
    text = "".join(path.read_text(encoding="utf-8") for path in sorted(_SOLVER.glob("*.[ch]")))
    words = set(re.findall(r"\w+", text))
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
