#ifndef MPC_WORKSPACE_H
#define MPC_WORKSPACE_H

#include "iterate.h"
#include MPC_SEARCH_TYPES

typedef struct {
    mpc_iterate now;
    mpc_real projection[MPC_MAX_FREE]; /* the entering row in the basis */
    mpc_real dual_step[MPC_MAX_FREE];
    mpc_real primal_step[MPC_MAX_X];
    mpc_real centred[MPC_MAX_PARAMETERS];
    mpc_real cutoff;
    mpc_real entering_multiplier;
    uint64_t literals; /* bit 2 b + v is set while binary b is fixed to v */
    uint64_t recent[MPC_RECENT_SCANS]; /* hashes of the working sets that this relaxation scanned last */
    mpc_factors *factors; /* the search keeps their storage */
    uint32_t iterations;
    uint32_t nodes;
    uint16_t entering;
    uint16_t depth; /* of the node */
    bool stalled; /* rounding ended some relaxation, so the answer has to be verified */
    uint8_t fixed[MPC_MAX_BINARIES];
    uint8_t side[MPC_MAX_ROWS];
    mpc_real upper[MPC_MAX_ROWS]; /* limits, widened by each row's tolerance */
    mpc_real lower[MPC_MAX_RANGES];
    mpc_rotation rotation[MPC_MAX_FREE];
    mpc_search_state search;
} mpc_workspace;

#endif
