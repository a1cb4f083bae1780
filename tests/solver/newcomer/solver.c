#include "../active_set/binaries.h"

static void begin_search(mpc_workspace *work)
{
    load_limits(work);
    work->factors = &work->search.storage;
}

static relaxation search(mpc_workspace *work, mpc_result *result)
{
    MPC_CHARGE(STEP_NODE, 0);
    work->nodes = problem.search.n_nodes;
    relaxation outcome = solve_relaxation(work, start_cold(work));
    if (outcome == RELAXATION_SOLVED) {
        keep_incumbent(work, result);
        outcome = RELAXATION_CLOSED;
    }
    return outcome;
}
