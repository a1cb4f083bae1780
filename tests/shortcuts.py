"""Less time in the compiler, in set-up and in searches, for tests that are about something else.

Nothing here outlives its process but what the product's own cache keeps. `assign` is `setattr`, or that of a
`monkeypatch`.
"""

import os
from dataclasses import fields, is_dataclass, replace
from unittest.mock import patch

import numpy as np

from mpc_cert import native
from mpc_cert.certify import outlook
from mpc_cert.check import harness, rivals
from mpc_cert.codegen import Controller
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.setup import curvature_check, preparation, survey, trials

_load, _compile_library, _cached_library = Controller.__init__, native.compile_library, native.cached_library
_WIDE = {"-DDIM=5", "-DDIM=6"}
_controllers, _results = {}, {}


def _shared(function, key_of):
    """`function`, run once for all the arguments that have the same key."""

    def shared(*arguments):
        if (key := (function, key_of(*arguments))) not in _results:
            _results[key] = function(*arguments)
        return _results[key]

    return shared


def _code_of(generated):
    return generated.name, generated.header.read_bytes(), generated.source.read_bytes()


def content_of(value):
    """A key that is the same for problems that are alike in every bit."""
    if is_dataclass(value):
        return tuple(content_of(getattr(value, field.name)) for field in fields(value) if field.compare)
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def compile_unoptimised(sources, folder, flags=()):
    """Optimising takes most of the compiler's time and changes no rounding. The last -O on the line counts."""
    return _compile_library(sources, folder, [*flags, "-O0"])


def cache_barely_optimised(sources, headers, flags):
    return _cached_library(sources, headers, [*flags, "-Og"])


def hurry_wide_kernels(assign):
    """The integer solver's kernel, and those of five and six dimensions, take longer to optimise than to run."""

    def cached_library(sources, headers, flags):
        is_brief = _WIDE & set(flags) or sources[0].name == "integer.c"
        return (cache_barely_optimised if is_brief else _cached_library)(sources, headers, flags)

    assign(native, "cached_library", cached_library)


def share_controllers(assign, compile_library=_compile_library):
    """Compile the same C once for the host. A controller has no state, and any edit makes other C."""

    def load(controller, generated):
        key = (_code_of(generated), compile_library, os.environ.get("CC"))
        if key not in _controllers:
            with patch.object(native, "compile_library", compile_library):
                _load(controller, generated)
            _controllers[key] = controller
        vars(controller).update(vars(_controllers[key]))

    assign(Controller, "__init__", load)


def share_binaries(assign):
    """Compile and cost the same C once for each core and compiler. Not for a test that two builds are alike."""
    from mpc_cert.timing import analysis, binary

    build_binary = _shared(binary.build_binary, lambda generated, toolchain: (_code_of(generated), toolchain))
    for module in (binary, analysis):
        assign(module, "build_binary", build_binary)
    costs = _shared(analysis.costs_in_binary, lambda built, _paths, _data, weights: (built, repr(weights)))
    assign(analysis, "costs_in_binary", costs)


def share_set_up(assign):
    """Survey a problem once, and prepare it once for each choice of options, however often it is loaded."""
    survey_of = _shared(survey.survey_of, content_of)
    for module in (survey, trials, curvature_check, outlook, rivals):
        assign(module, "survey_of", survey_of)
    prepare = _shared(preparation.prepare, lambda problem, options: (content_of(problem), options, solver_for(options)))
    assign(preparation, "prepare", lambda problem, options: replace(prepare(problem, options), problem=problem))


def search_briefly(assign):
    """A check without `points`, and the emulator's search for a witness, try a tenth of their points or fewer."""
    from mpc_cert.timing import trials as emulated

    assign(harness, "_DEFAULT_RANGE", (500, 2000))
    assign(emulated, "_CANDIDATES", 2000)
    assign(emulated, "_WORST_REGIONS", 20)
