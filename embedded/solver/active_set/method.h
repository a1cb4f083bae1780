/* A search over the active-set method, as the entry point uses it. */
#ifndef MPC_METHOD_H
#define MPC_METHOD_H

#include "../ending.h"
#include "../result.h"
#include MPC_SEARCH

static ending find_solution(mpc_workspace *work, mpc_result *result)
{
    work->cutoff = REAL_MAX;
    work->now.cost = ZERO;
    work->depth = 0u;
    work->stalled = false;
    begin_search(work);
    const relaxation outcome = search(work, result);
    ending end = (outcome == RELAXATION_CLOSED) ? SEARCH_COMPLETE : SEARCH_IN_DOUBT;
    if (is_refuted(work, result)) {
        result->has_solution = false;
        end = SEARCH_IN_DOUBT;
    }
    return (outcome == RELAXATION_OUT_OF_ITERATIONS) ? SEARCH_CUT_SHORT : end;
}

/* Take x back to the user's origin, and work out the objective. */
static void state_solution(const mpc_workspace *work, mpc_result *result)
{
    for (int32_t i = 0; problem.shifted && (i < problem.stated.n_variables); i++) {
        result->x[i] += problem.origin[i];
    }
    result->objective = ZERO;
    for (int32_t i = 0; i < problem.stated.n_variables; i++) {
        const mpc_real slope = row_times(&problem.hessian, i, result->x) + affine(problem.gradient, i, work->centred);
        result->objective += slope * result->x[i];
    }
}

#endif
