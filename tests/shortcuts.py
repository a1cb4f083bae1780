"""Less time in the compiler, for tests that are about something else.

Nothing here outlives its process. `assign` is `setattr`, or that of a `monkeypatch`.
"""

import os
from functools import partial
from unittest.mock import patch

from mpc_cert import native
from mpc_cert.codegen import Controller

_load, _compile_library = Controller.__init__, native.compile_library
_controllers, _binaries = {}, {}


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
