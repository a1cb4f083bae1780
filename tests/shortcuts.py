"""Less time in the compiler and in set-up, for tests that are about something else.

Nothing here outlives its process. `assign` is `setattr`, or that of a `monkeypatch`.
"""

import os
from dataclasses import fields, is_dataclass
from functools import partial
from unittest.mock import patch

import numpy as np

from mpc_cert import native
from mpc_cert.codegen import Controller
from mpc_cert.solver.setup import survey, trials

_load, _compile_library = Controller.__init__, native.compile_library
_survey_of = survey.survey_of
_controllers, _binaries, _surveys = {}, {}, {}


def _code_of(generated):
    return generated.name, generated.header.read_bytes(), generated.source.read_bytes()


def compile_unoptimised(sources, folder, flags=()):
    """Optimising takes most of the compiler's time and changes no rounding. The last -O on the line counts."""
    return _compile_library(sources, folder, [*flags, "-O0"])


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


def _build_once(build_binary, generated, toolchain):
    key = (_code_of(generated), toolchain)
    if key not in _binaries:
        _binaries[key] = build_binary(generated, toolchain)
    return _binaries[key]


def share_binaries(assign):
    """Compile the same C once for each core and compiler. Not for a test that two builds are alike."""
    from mpc_cert.timing import analysis, binary

    shared = partial(_build_once, binary.build_binary)
    for module in (binary, analysis):
        assign(module, "build_binary", shared)


def content_of(value):
    """A key that is the same for problems that are alike in every bit."""
    if is_dataclass(value):
        return tuple(content_of(getattr(value, field.name)) for field in fields(value) if field.compare)
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def share_surveys(assign):
    """Survey a problem once, however often it is loaded. Not for a test that alters set-up or a solver."""

    def survey_of(problem):
        if (key := content_of(problem)) not in _surveys:
            _surveys[key] = _survey_of(problem)
        return _surveys[key]

    for module in (survey, trials):
        assign(module, "survey_of", survey_of)
