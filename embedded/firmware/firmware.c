/* Solve what the host asks for, and time it. binding.h names the solver: it includes its header and defines
 * LOWER(rest) and UPPER(rest), which put its prefix before a name. */
#include "firmware.h"

#include "binding.h"
#include "frames.h"
#include "port.h"

#ifndef OBJECT_ID
#define OBJECT_ID 0u /* `mpc-cert firmware` gives a hash of the solver's object file */
#endif

#define PROTOCOL 1u
#define THETA_BYTES (UPPER(N_THETA) * sizeof(LOWER(real)))

enum { HELLO = 1, SOLVE = 2, IDENTITY = 0x81, ANSWER = 0x82, RESTARTED = 0x83, FAULT = 0x84 };

typedef LOWER(status) (*Solver)(LOWER(workspace) *, const LOWER(real) *, LOWER(result) *);

typedef struct {
    uint32_t start;
    uint32_t stop;
    uint32_t status;
} Run;

static uint8_t request[FRAME_HEAD + THETA_BYTES + FRAME_TAIL];
static LOWER(real) theta[UPPER(ROOM_THETA)]; /* the name that every release's header has */
static LOWER(workspace) workspace;
static LOWER(result) result;

/* The solver and `idle` are both called from these very instructions, so timing `idle` shows what they cost. */
static Run time_call(Solver solver)
{
    Run run;
    run.start = port_ticks();
    run.status = (uint32_t)solver(&workspace, theta, &result);
    run.stop = port_ticks();
    return run;
}

static Run (*const volatile timed)(Solver) = time_call; /* volatile, so that no compiler makes two copies */

static LOWER(status) idle(LOWER(workspace) *work, const LOWER(real) *point, LOWER(result) *answer)
{
    (void)work, (void)point, (void)answer;
    return UPPER(UNSOLVED);
}

static void send_identity(const port_board *board, bool rounds_as_host)
{
    const Run nothing = timed(idle);
    const uint32_t fields[] = {
        PROTOCOL, sizeof(LOWER(real)), UPPER(MAX_ITERATIONS), OBJECT_ID, rounds_as_host, board->counter_hz,
        board->counter_bits, board->counts_cycles, board->emulated, nothing.start, nothing.stop,
    };
    frame_begin(IDENTITY, request);
    frame_add(fields, sizeof fields);
    frame_add(UPPER(FINGERPRINT), sizeof UPPER(FINGERPRINT));
    for (const char *letter = board->name; *letter != '\0'; letter++) {
        frame_add(letter, 1u);
    }
    frame_end();
}

static void send_answer(void)
{
    for (size_t i = 0u; i != THETA_BYTES; i++) {
        ((uint8_t *)theta)[i] = request[FRAME_HEAD + i];
    }
    const Run run = timed(LOWER(solve));
    const uint32_t fields[] = {
        run.start, run.stop, run.status, result.iterations, result.nodes, result.has_solution, result.certified,
    };
    frame_begin(ANSWER, request);
    frame_add(fields, sizeof fields);
    frame_add(&result.objective, sizeof result.objective);
    frame_add(result.x, sizeof result.x);
    frame_add(result.u0, UPPER(N_U) * sizeof result.u0[0]);
    frame_end();
}

void firmware_run(void)
{
    const port_board board = port_start();
    const bool rounds_as_host = LOWER(self_test)(&workspace);
    bool greeted = false; /* so that the host learns of every reset, and checks again who answers */

    for (;;) {
        const size_t length = frame_receive(request, sizeof request);
        if (request[0] == HELLO) {
            greeted = true;
            send_identity(&board, rounds_as_host);
        } else if (request[0] == SOLVE && !greeted) {
            frame_begin(RESTARTED, request);
            frame_end();
        } else if (request[0] == SOLVE && length == THETA_BYTES) {
            send_answer();
        }
    }
}

void firmware_report_fault(uint32_t exception)
{
    frame_begin(FAULT, request);
    frame_add(&exception, sizeof exception);
    frame_end();
    frame_begin(FAULT, request); /* pushes the frame's last bytes out before a reset cuts the line */
}
