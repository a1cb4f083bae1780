/* The integer solver: a depth-first search that gives one level after another a value, the cheapest first. Each value
 * adds its toll and its squares to a sum that never falls, so a branch ends once that reaches the best plan's. */
#ifndef MPC_METHOD_H
#define MPC_METHOD_H

#include "../ending.h"
#include "../result.h"
#include "../steps.h"
#include "centring.h"

/* Work out the sum with each of a level's values, from the sum `so_far`. */
static INLINED void try_values(mpc_workspace *work, int32_t level, mpc_real so_far)
{
    const uint32_t allowed = allowed_values(work, level);
    mpc_real cost[MPC_MAX_VALUES];
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        cost[value] = so_far + work->toll[(level * problem.n_values) + value];
    }
    for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
        const mpc_real *factor = &problem.factor[axis * problem.n_axes];
        mpc_real wanted = work->target[axis];
        for (int32_t earlier = 0; earlier < first_axis_of(level); earlier++) {
            wanted -= factor[earlier] * work->point[earlier];
        }
        UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
            const mpc_real miss = wanted - problem.image[(axis * problem.n_values) + value];
            cost[value] += miss * miss;
        }
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        work->cost[(level * problem.n_values) + value] = has_value(allowed, value) ? cost[value] : REAL_MAX;
    }
}

static INLINED void take_value(mpc_workspace *work, int32_t level, int32_t value)
{
    work->value[level] = (uint8_t)value;
    work->cost[(level * problem.n_values) + value] = REAL_MAX;
    for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
        work->point[axis] = problem.point[(axis * problem.n_values) + value];
    }
}

static ending find_solution(mpc_workspace *work, mpc_result *result)
{
    const int32_t last = problem.n_levels - 1;
    mpc_real cutoff = REAL_MAX;
    ending end = SEARCH_CUT_SHORT;
    int32_t level = -1;

    find_domains(work);
    centre_search(work);
    if ((uint32_t)problem.count[0] <= problem.max_iterations) {
        MPC_CHARGE(STEP_BRANCH, 0);
        work->iterations = problem.count[0];
        end = SEARCH_COMPLETE;
        level = 0;
        try_values(work, 0, ZERO);
    }
    while (level >= 0) {
        MPC_CHARGE(STEP_CHOOSE, 0);
        mpc_real least = cutoff;
        int32_t cheapest = -1;
        UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
            if (work->cost[(level * problem.n_values) + value] < least) {
                least = work->cost[(level * problem.n_values) + value];
                cheapest = value;
            }
        }
        if (cheapest < 0) {
            level--;
        } else if (level == last) {
            MPC_CHARGE(STEP_INCUMBENT, 0);
            UNROLLED for (int32_t earlier = 0; earlier < last; earlier++) {
                work->best[earlier] = work->value[earlier];
            }
            work->best[last] = (uint8_t)cheapest;
            result->has_solution = true;
            cutoff = least;
            level--;
        } else if ((work->iterations + problem.count[level + 1]) <= problem.max_iterations) {
            MPC_CHARGE(STEP_BRANCH, level + 1);
            take_value(work, level, cheapest);
            level++;
            work->iterations += problem.count[level];
            try_values(work, level, least);
        } else {
            end = SEARCH_CUT_SHORT;
            level = -1;
        }
    }
    work->nodes = work->iterations;
    return end;
}

/* Write the best plan as binaries, and work out its objective from the problem's own numbers. */
static void state_solution(const mpc_workspace *work, mpc_result *result)
{
    int32_t chosen[MPC_MAX_LEVELS];
    mpc_real objective = ZERO;
    for (int32_t i = 0; i < problem.stated.n_variables; i++) {
        result->x[i] = ZERO;
    }
    for (int32_t level = 0; level < problem.n_levels; level++) {
        const int32_t binary = (int32_t)problem.binary[(level * problem.n_values) + (int32_t)work->best[level]];
        chosen[level] = binary;
        if (binary > 0) {
            const mpc_real *hessian = &problem.hessian[(binary * (binary - 1)) / 2];
            result->x[problem.variable[binary - 1]] = ONE;
            objective += affine(problem.gradient, binary - 1, work->centred);
            for (int32_t earlier = 0; earlier < level; earlier++) {
                objective += hessian[chosen[earlier]];
            }
        }
    }
    result->objective = objective;
}

#endif
