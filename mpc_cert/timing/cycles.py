"""The most cycles that a Cortex-M4F instruction takes, after Arm's Technical Reference Manual for the core."""

import re
from collections.abc import Mapping

from mpc_cert.timing.paths import Weights
from mpc_cert.timing.thumb import Flow, Instruction, Unbounded

CORE = "cortex-m4f"
_REFILL = 3  # the manual gives 1 to 3
_WORDS_LOST_BY_A_JUMP = 4  # the three in the prefetch buffer, and the one that the target may lie inside

_FLOAT_REGISTER = re.compile(r"s\d+|itstate")  # a VMOV with any other register involves the core, or moves two
_FLOAT_ARITHMETIC = dict.fromkeys(("vadd", "vsub", "vmul", "vnmul", "vcvt"), 1)
_FLOAT_ARITHMETIC |= dict.fromkeys(("vmla", "vmls", "vnmla", "vnmls"), 3) | {"vdiv": 14, "vsqrt": 14}
_SINGLE = """
    adc add addw adr and asr b bfc bfi bic bl bx cbnz cbz clz cmn cmp eor fconsts fmstat it lsl lsr mov movs movt movw
    mul mvn nop orn orr pkhbt pkhtb rbit rev rev16 ror rrx rsb sbc sbfx sel smlabb smlal smmla smmul smulbb smull ssat
    sub subs subw sxtab sxtah sxtb sxth teq trap tst uadd8 ubfx udf umlal umull usat uxtab uxtah uxtb uxth vabs vcmp
    vcmpe vmov vmrs vneg
"""
_CYCLES = dict.fromkeys(_SINGLE.split(), 1) | {"mla": 2, "mls": 2, "sdiv": 12, "udiv": 12} | _FLOAT_ARITHMETIC


def cycle_weights(instructions: Mapping[int, Instruction], *, wait_states: int) -> Weights:
    """Nothing overlaps, every stall happens, and no cache hides a wait state."""
    weights = {
        address: _cycles(instruction, instructions.get(instruction.end)) + wait_states * _flash_reads(instruction)
        for address, instruction in instructions.items()
    }
    return Weights(weights, jump=_REFILL + wait_states * _WORDS_LOST_BY_A_JUMP)


def assumptions(wait_states: int) -> list[str]:
    flash = f"every fetch and every load that may be from flash waits {wait_states} cycles, as if there were no cache"
    return [
        flash if wait_states else "code and tables are read without wait states",
        "RAM has no wait states, and no DMA competes for a bus",
        f"every taken branch refills the pipeline in {_REFILL} cycles",
        "no interrupt is taken during the call",
    ]


def _cycles(instruction: Instruction, following: Instruction | None) -> int:
    if instruction.words:
        cycles = 1 + instruction.words + ("pc" in instruction.addressing)  # a literal may collide with a fetch
    elif instruction.name == "vmov" and not all(map(_FLOAT_REGISTER.fullmatch, instruction.reads | instruction.writes)):
        cycles = 2
    elif instruction.name in _CYCLES:
        cycles = _CYCLES[instruction.name]
    else:
        raise Unbounded(f"the timing of the instruction {instruction.name} is not known")
    if following is None:
        return cycles
    if instruction.name in _FLOAT_ARITHMETIC:
        # Pairs and lists of registers go by other names, so they count as using the result.
        return cycles + bool(instruction.writes & following.reads or following.words > 1 or following.name == "vmov")
    return cycles + bool(instruction.writes & following.addressing)  # an address is not forwarded


def _flash_reads(instruction: Instruction) -> int:
    fetches = sum(address % 4 == 0 for address in range(instruction.address, instruction.end, 2))
    guess = instruction.conditional and instruction.flow is not Flow.ON  # the target is fetched ahead
    loads = instruction.name.startswith(("ld", "vld")) and "sp" not in instruction.addressing
    return fetches + guess + loads * instruction.words
