/* A target that rounds as the host did takes the same steps at the witnesses, and gets the very same objective. */
#ifndef MPC_SELF_TEST_H
#define MPC_SELF_TEST_H

#include "solver.h"

typedef struct {
    mpc_real theta[MPC_MAX_PARAMETERS];
    mpc_real objective;
    uint32_t iterations;
    uint32_t nodes;
} replay;

static bool replays_agree(mpc_workspace *workspace, const replay *replays, int32_t count)
{
    bool same = true;
    for (int32_t i = 0; i < count; i++) {
        mpc_result result;
        (void)mpc_solve(workspace, replays[i].theta, &result);
        same = same && (result.iterations == replays[i].iterations) && (result.nodes == replays[i].nodes) &&
               (result.objective >= replays[i].objective) && (result.objective <= replays[i].objective);
    }
    return same;
}

#endif
