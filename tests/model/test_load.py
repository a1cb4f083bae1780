"""Model files, and the messages that their faults give."""

import sys

import pytest

from mpc_cert import load_model, load_source
from mpc_cert.errors import InputError

START = """import math, casadi as ca
from mpc_cert import *
model = Model(horizon=3, sampling_time=0.1)
x, u, d = model.state("x", -1, 1), model.input("u", -1, 1), model.input("d", binary=True)
model.minimize(x**2 + u**2)
"""
STEP = "; model.next(x, x + u)"
FAULTS = {
    "model.next(x, ca.sin(x))": "dynamics of 'x': sin(x) is not piecewise affine",
    "model.next(x, ca.floor(x))": "floor(x) is not piecewise affine",
    "model.next(x, x * u)": "(x*u) multiplies real variables",
    "model.next(x, x / u)": "(x/u) is not piecewise affine",
    "model.next(x, x + ca.inf)": "not a finite number",
    "model.next(x, u + math.fabs(x))": "casadi.fabs",
    "model.next(x, ca.if_else(x == 0, 1, u))": "tests a real value for equality",
    "model.next(x, ca.if_else(x, 1, u))": "x is a real value, not a condition",
    "model.next(x, ca.SX.sym('w'))": "the symbol w does not belong",
    "model.next(x, ca.MX.sym('w'))": "casadi.Function",
    "model.next(x, [x, u])": "expected a vector of size 1",
    "model.next(u, x)": "u is not one of this model's states",
    "model.next(x, u)" + STEP: "already has dynamics",
    "model.next(x, model.discretize(x, ca.sign(x)))": "sign(x) is not linear in the states",
    "model.state('y', 0, 1)" + STEP: "state 'y': it has no dynamics",
    "model.next(model.state('y', 0), u)" + STEP: "state 'y': a certificate covers a bounded set",
    "model.constrain(implies(d, model.input('z', 0) <= 0))" + STEP: "finite upper bound on input 'z'",
    "model.constrain(implies(d, model.input('z', upper=9) >= 0))" + STEP: "finite lower bound on input 'z'",
    "model.constrain(False, name='stop')": "constraint 'stop': it is always false",
    "model.constrain(x - x >= 1)": "always false",
    "model.constrain(2 * x + u - x - u - x >= 1)" + STEP: "can never hold",
    "model.constrain(d >= 2)" + STEP: "can never hold",
    "model.constrain(x + u)" + STEP: "not a condition",
    "model.constrain(x**2 <= 1)" + STEP: "sq(x) multiplies real variables",
    "model.constrain(x != 0)" + STEP: "tests a real value for equality",
    "model.constrain('x <= 1')": "expected a CasADi expression",
    "model.constrain(None)": "expected a CasADi expression",
    "model.constrain(x <= 1, steps=7)" + STEP: "beyond the horizon of 3",
    "model.constrain(x <= 1, steps=0.5)": "steps must be",
    "model.constrain(x <= 1, penalty=-1)": "penalty must be a positive number",
    "model.constrain(x <= 1, penalty=0)": "penalty must be a positive number",
    "model.constrain(-1 <= x <= 1)": "between(a, x, b)",
    "model.next(x, max(x, 0))": "casadi.fmax",
    "model.constrain((x > 0) and (u > 0))": "all_of",
    "model.constrain((x > 0) & (u > 0))": "all_of",
    "model.terminal_cost(u**2)" + STEP: "input 'u' has no value at the end",
    "model.minimize(-3 * u**2)" + STEP: "the cost is not convex",
    "model.minimize(u**4)" + STEP: "multiplies real variables",
    "model.minimize([x, u])": "2 entries",
    "model.block_moves([2, 2])" + STEP: "[2, 2] sum to 4, past the horizon of 3",
    "model.block_moves([0, 1])": "whole number from 1",
    "model.input('u')": "that name is taken",
    "model.input('v', 2, 1)": "no value lies between",
    "model.input('v', math.nan)": "lower must be numbers",
    "model.input('v', upper=x)": "put that in a constraint",
    "model.input('v', [0, 0], [1, 1, 1])": "lower has 2 entries",
    "model.input('v', 0, 1, fallback=2)": "fallback=2 is not a value",
    "model.assume(u <= 0)": "input 'u' is not part of theta",
    "model.assume(x >= 2)" + STEP: "no parameter satisfies it",
    "model.assume(ca.fabs(x) >= 0.5)" + STEP: "must be a polyhedron",
    "model.dwell(u, on=2)": "input 'u' is not binary",
    "model.next(x, model.schedule('w', [1, 2]))": "schedule 'w': it has 2 entries",
    "model.next(x, model.piecewise('m', {'a': (x <= 0.1, u), 'b': (x >= 0, 0)}))": "'a' and 'b' overlap",
    "model.next(x, model.piecewise('m', {'a': (x <= 0, u), 'b': (x >= 0.2, 0)}))": "no mode covers x = 0.1",
    "model.next(x, model.piecewise('m', {'a': (x <= 0, u), 'b': ([x >= 0, d], 0)}))": "d = 0",
    "model.next(x, model.piecewise('m', {'a': (any_of(x <= 0, d), u)}))": "must be a polyhedron",
    "riccati([[2, 0], [0, 1]], [0, 1], 1, 1)": "no stabilising solution",
    "model.imput('v')": "AttributeError",
    "def broken(:": "SyntaxError",
    "raise SystemExit(0)": "called exit()",
}


def write(folder, text, name="plant.py"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(("line", "words"), FAULTS.items())
def test_fault_is_named_with_its_file_and_line(tmp_path, line, words):
    path = write(tmp_path, START + line)
    with pytest.raises(InputError) as raised:
        load_source(path)
    assert str(raised.value).startswith(f"{path}:6: ")
    assert words in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = 1", "defines no model"),
        ("from mpc_cert import Model\na, b = Model(), Model()", r"several models \(a, b\)"),
        ("\0", "null bytes"),
    ],
)
def test_file_without_one_model_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load_model(write(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_byte_order_mark_is_understood(tmp_path, encoding):
    (path := tmp_path / "tank.py").write_text("import mpc_cert\nm = mpc_cert.Model('Tänk')", encoding=encoding)
    assert load_model(path).name == "Tänk"


def test_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load_model(tmp_path / "absent.py")


def test_horizon_overrides_the_files_own(tmp_path):
    path = write(tmp_path, START + "model.next(x, x + u)")
    assert [len(load_source(path, steps).binary) for steps in (None, 5)] == [3, 5]
    with pytest.raises(InputError, match="horizon must be a whole number"):
        load_source(path, 0)
    with pytest.raises(InputError, match="the limit is"):
        load_source(path, 10**9)


def test_prints_go_to_standard_error_and_the_main_block_is_skipped(tmp_path, capfd):
    noise = "import os\nprint('one')\nos.write(1, b'two')\nif __name__ == '__main__': raise RuntimeError"
    load_model(write(tmp_path, START + noise))
    output, errors = capfd.readouterr()
    assert (output, errors) == ("", "one\ntwo")


def test_each_model_imports_its_own_neighbours(tmp_path):
    search_path = list(sys.path)
    for name in ("first", "second"):
        (folder := tmp_path / name).mkdir()
        write(folder, f"NAME = {name!r}", "constants.py")
        text = "from mpc_cert import Model\nfrom constants import NAME\nonly = Model(NAME)"
        assert load_model(write(folder, text)).name == name
    assert sys.path == search_path
