/* The solver's memory follows. The caller owns it; its fields are private and need no initialising. */
#ifndef MPC_WORKSPACE_H
#define MPC_WORKSPACE_H

#include "../config.h"

#ifdef MPC_STANDALONE
#define MPC_MAX_LEVELS MPC_CAPACITY
#define MPC_MAX_AXES MPC_CAPACITY
#define MPC_MAX_VALUES 32 /* each has a bit in a mask */
#endif

typedef struct {
    mpc_real centred[MPC_MAX_PARAMETERS];
    mpc_real point[MPC_MAX_AXES];  /* of the values so far; before the search, of the relaxed plan */
    mpc_real target[MPC_MAX_AXES]; /* for factor z */
    mpc_real toll[MPC_MAX_LEVELS * MPC_MAX_VALUES];
    mpc_real cost[MPC_MAX_LEVELS * MPC_MAX_VALUES]; /* of the values so far with this one; REAL_MAX once it is done */
    uint32_t domain[MPC_MAX_LEVELS];                /* a bit for each value that theta allows */
    uint32_t iterations;
    uint32_t nodes;
    uint8_t value[MPC_MAX_LEVELS];
    uint8_t best[MPC_MAX_LEVELS];
    mpc_real pull[MPC_MAX_AXES];
    mpc_real push[MPC_MAX_AXES];
    mpc_real low[MPC_MAX_AXES]; /* the range of the domain's points */
    mpc_real high[MPC_MAX_AXES];
    mpc_real room[MPC_MAX_ROWS];
} mpc_workspace;

#endif
