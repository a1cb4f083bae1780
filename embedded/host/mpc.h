/* The solver's interface for problems that are chosen at run time, on the host. A generated header takes this
 * file's place on a target. MPC_HOST_ROOM is the most variables, binaries or parameters that fit. */
#ifndef MPC_H
#define MPC_H

#include <stdbool.h>
#include <stdint.h>

#ifndef MPC_HOST_ROOM
#define MPC_HOST_ROOM 64
#endif
#ifndef MPC_SINGLE_PRECISION
#define MPC_SINGLE_PRECISION 0
#endif

#define MPC_PROVED 0
#define MPC_NO_UNROLLING
#define MPC_N_X MPC_HOST_ROOM
#define MPC_ROOM_FREE MPC_HOST_ROOM
#define MPC_ROOM_THETA MPC_HOST_ROOM
#define MPC_ROOM_BINARIES MPC_HOST_ROOM
#define MPC_ROOM_ROWS 32768
#define MPC_ROOM_RANGES MPC_ROOM_ROWS
#define MPC_SNAPSHOTS 4

#if MPC_SINGLE_PRECISION
typedef float mpc_real;
#else
typedef double mpc_real;
#endif

typedef enum {
    MPC_UNSOLVED = 0,
    MPC_OPTIMAL,
    MPC_INFEASIBLE,
    MPC_BOUND_REACHED,
    MPC_BAD_INPUT,
    MPC_OUTSIDE_SET,
    MPC_UNVERIFIED
} mpc_status;

typedef struct {
    mpc_real x[MPC_N_X];
    mpc_real u0[MPC_HOST_ROOM];
    mpc_real objective;
    uint32_t iterations;
    uint32_t nodes;
    bool has_solution;
    bool certified;
} mpc_result;

#include "../solver/workspace.h"

mpc_status mpc_solve(mpc_workspace *workspace, const mpc_real theta[MPC_ROOM_THETA], mpc_result *result);

#endif
