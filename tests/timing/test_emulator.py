import pytest

from mpc_cert.errors import InputError, ProofError, ToolError
from mpc_cert.timing.cycles import cycle_weights
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import load_image
from mpc_cert.timing.paths import ENTRY, EXIT, Paths, Weights
from mpc_cert.timing.thumb import Unbounded
from mpc_cert.timing.toolchain import find_toolchain
from mpc_cert.timing.units import parse_hertz, parse_seconds

FUNCTIONS = {
    "count_down": "1: cmp r0, #3; it eq; addeq.w r1, r1, #1; subs r0, #1; bne 1b; mov r0, r1; bx lr",
    "leaf": "push {r4, r5}; pop {r4, r5}; bx lr",
    "nested": "push {r4, lr}; vpush {d8}; sub sp, #16; bl leaf; add sp, #16; vpop {d8}; pop {r4, pc}",
    "forked": "cbz r0, 1f; adds r0, #1; adds r0, #1; adds r0, #1; 1: bx lr",
    "stalls": "adds r0, #4; ldr r1, [r0]; vdiv.f32 s0, s1, s2; vadd.f32 s3, s0, s0; sdiv r2, r1, r1; bx lr",
    "to_float": "vmov s0, r0; bx lr",
    "to_core": "vmov r0, s0; bx lr",
    "pair": "vmov r0, r1, d0; bx lr",
    "between_floats": "vmov.f32 s0, s1; bx lr",
    "constant": "vmov.f32 s0, #1.0; bx lr",
    "spin": "1: b 1b",
    "computed": "bx r0",
    "recursive": "push {r4, lr}; bl recursive; pop {r4, pc}",
    "alloca": "sub sp, sp, r0; bx lr",
}


@pytest.fixture(scope="module")
def image(toolchain, tmp_path_factory):
    source = tmp_path_factory.mktemp("assembly") / "functions.s"
    functions = (f".global {name}\n.thumb_func\n{name}: {code}\n" for name, code in FUNCTIONS.items())
    source.write_text(".syntax unified\n.text\n.align 2\n" + "".join(functions))
    return load_image(toolchain.link([source], source.with_suffix(".elf"), entry="leaf"))


@pytest.mark.parametrize("fast", [True, False])
def test_both_hooks_count_skipped_instructions_and_taken_branches(image, toolchain, fast):
    emulator = Emulator(image, toolchain.target, weights={image.symbols["count_down"]: 7}, fast=fast)
    call = emulator.call("count_down", 10, 41)
    assert emulator.fast == fast
    assert (call.value, call.instructions, call.weight, call.jumps) == (42, 10 * 5 + 2, 70, 10)


@pytest.mark.parametrize("fast", [True, False])
def test_call_that_never_returns_is_an_error(image, toolchain, fast):
    with pytest.raises(ProofError, match="had not returned"):
        Emulator(image, toolchain.target, fast=fast).call("spin", limit=1000)


def test_fault_and_unknown_function_are_errors(image, toolchain):
    emulator = Emulator(image, toolchain.target)
    with pytest.raises(ProofError, match="faulted"):
        emulator.call("stalls", 0)
    with pytest.raises(ToolError, match="no symbol 'absent'"):
        emulator.call("absent")


def test_stack_bound_is_the_depth_that_a_run_reaches(image, toolchain):
    emulator = Emulator(image, toolchain.target)
    emulator.call("nested")
    assert Paths(image, "nested").stack == emulator.peak_stack == 8 + 8 + 16 + 8


def test_leg_takes_the_longer_side_for_each_measure(image):
    paths = Paths(image, "forked")
    ones = dict.fromkeys(paths.instructions, 1)
    [(_, cost)] = paths.segments([Weights(ones), Weights(ones, jump=10)])[ENTRY, EXIT]
    assert cost == (5, 2 + 2 * 10)


def test_cycles_include_stalls_refills_and_wait_states(image):
    paths = Paths(image, "stalls")
    measures = [cycle_weights(paths.instructions, wait_states=count) for count in (0, 5)]
    [(_, (plain, slowed))] = paths.segments(measures)[ENTRY, EXIT]
    assert plain == (1 + 1) + 2 + (14 + 1) + 1 + 12 + (1 + 3)
    assert slowed - plain >= 5 * (5 + 1)  # five words of code, and a load


@pytest.mark.parametrize(
    ("function", "cycles"),
    [("to_float", 2), ("to_core", 2), ("pair", 2), ("between_floats", 1), ("constant", 1)],
)
def test_move_between_the_core_and_the_fpu_takes_two_cycles(image, function, cycles):
    weights = cycle_weights(Paths(image, function).instructions, wait_states=0)
    assert weights.instructions[image.symbols[function]] == cycles


@pytest.mark.parametrize(
    ("function", "cause"),
    [("count_down", "loop"), ("computed", "computed address"), ("recursive", "stack"), ("alloca", "unknown amount")],
)
def test_control_flow_without_a_bound_is_refused(image, function, cause):
    with pytest.raises(Unbounded, match=cause):
        Paths(image, function)


def test_missing_gcc_falls_back_to_zig_unless_it_was_asked_for(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert find_toolchain("cortex-m7").compiler == "zig"
    with pytest.raises(ToolError, match="not on the PATH"):
        find_toolchain("cortex-m7", compiler="gcc")
    with pytest.raises(InputError, match="choose one of cortex-m4f"):
        find_toolchain("cortex-m3")


def test_quantities_are_read_with_their_units():
    assert [parse_seconds(text) for text in ("2ms", "0.5 s", "1.5e2us", "3\N{MICRO SIGN}s")] == [2e-3, 0.5, 15e-5, 3e-6]
    assert [parse_hertz(text) for text in ("168MHz", "32.768 kHz", "1e8Hz")] == [168e6, 32768, 1e8]


@pytest.mark.parametrize("text", ["2", "ms", ".ms", "-2ms", "0ms", "nan s", "1e999s", "2MHz", "2,5ms", ""])
def test_time_without_a_positive_number_and_a_unit_is_refused(text):
    with pytest.raises(InputError, match="such as 2ms"):
        parse_seconds(text)
