/* The MPS2 port with a line that loses bits, a reset in mid-run, and a counter that wraps in every solve. It sends
 * GIVE_UP between frames once no good reply will come, so that the test need not wait for one. */
#define port_read true_read
#define port_write true_write
#define port_ticks true_ticks
#include "boards/mps2.c"
#undef port_read
#undef port_write
#undef port_ticks

#define MISHAPS REGISTER(0x20300000u) /* memory that start-up leaves alone */
#define GIVE_UP 0x7Eu

static bool spoilt;
static uint32_t position; /* in the frame that is coming in */
static uint32_t solves = 100u; /* not zero, so that it has to be copied from flash */
static uint32_t origin;

static bool now_is_the_time(uint32_t solve)
{
    const bool first = solves == 100u + solve && (MISHAPS & BIT(solve)) == 0u;
    MISHAPS |= first ? BIT(solve) : 0u;
    spoilt = spoilt || first;
    return first;
}

uint8_t port_read(void)
{
    if (spoilt) {
        true_write(GIVE_UP);
        spoilt = false;
    }
    const uint8_t byte = true_read();
    position = byte == 0xC0u ? 0u : position + 1u;
    solves += position == 1u && byte == 2u ? 1u : 0u;
    origin = true_ticks() + 5000u;
    if (position == 8u && now_is_the_time(6u)) {
        true_write(GIVE_UP);
        restart();
    }
    return position == 8u && now_is_the_time(2u) ? byte ^ 0x20u : byte;
}

void port_write(uint8_t byte)
{
    true_write(byte != 0xC0u && now_is_the_time(4u) ? byte ^ 1u : byte);
}

uint32_t port_ticks(void)
{
#ifdef CRASH
    if (solves == 103u) {
        __builtin_trap();
    }
#endif
    return true_ticks() - origin;
}
