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
    mpc_real cost[MPC_MAX_VALUES]; /* the sum so far with each value, or RULED_OUT once that has been followed */
    mpc_real toll[MPC_MAX_VALUES];
    uint32_t domain; /* a bit for each value that theta allows; only of the narrowed levels */
    int32_t value;
} mpc_level;

typedef struct {
    mpc_level level[MPC_MAX_LEVELS];
    mpc_real point[MPC_MAX_AXES];  /* of the values so far */
    mpc_real target[MPC_MAX_AXES]; /* for factor z */
    mpc_real centred[MPC_MAX_PARAMETERS];
    uint32_t iterations;
    uint32_t nodes;
    int32_t best[MPC_MAX_LEVELS];
    mpc_real room[MPC_MAX_ROWS];
} mpc_workspace;

#endif
