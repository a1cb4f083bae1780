/* The integer solver: a depth-first search that gives one level after another a value, the cheapest first. Each value
 * adds its toll and its squares to a sum that never falls, so a branch ends once that reaches the best plan's. */
#ifndef MPC_METHOD_H
#define MPC_METHOD_H

#include "../ending.h"
#include "../result.h"
#include "../steps.h"
#include "centring.h"

/* Work out the sum with each of a level's values, from the sum `so_far`. */
static INLINED void try_values(mpc_workspace *work, int32_t level, bool is_first, mpc_real so_far)
{
    mpc_level *own = &work->level[level];
    const uint32_t allowed = allowed_values(work, level, is_first);
    const int32_t n_others = is_first ? 0 : (problem.n_axes - 1);
    mpc_real cost[MPC_MAX_VALUES];
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        cost[value] = (has_value(allowed, value) ? so_far : RULED_OUT) + own->toll[value];
    }
    for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
        const mpc_real *image = line_of(problem.term, axis, problem.n_values + problem.n_axes);
        const mpc_real *weight = &image[problem.n_values];
        mpc_real wanted = work->target[axis];
        /* Unrolled to one length for all levels, this takes less than a loop over the axes that count. */
        UNROLLED for (int32_t other = 0; other < n_others; other++) {
            wanted -= weight[other] * work->point[other];
        }
        UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
            const mpc_real miss = wanted - image[value];
            cost[value] += miss * miss;
        }
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        own->cost[value] = cost[value];
    }
}

static INLINED void take_value(mpc_workspace *work, int32_t level, int32_t value)
{
    work->level[level].value = value;
    work->level[level].cost[value] = RULED_OUT;
    for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
        work->point[axis] = problem.point[(axis * problem.n_values) + value];
    }
}

static INLINED uint32_t count_of(int32_t level)
{
    return problem.same_counts ? (uint32_t)problem.n_values : problem.count[level];
}

static SHARED ending search(mpc_workspace *work, mpc_result *result)
{
    const int32_t last = problem.n_levels - 1;
    mpc_real cutoff = RULED_OUT;
    ending end = SEARCH_CUT_SHORT;
    int32_t level = -1;
    if (count_of(0) <= problem.max_iterations) {
        MPC_CHARGE(STEP_BRANCH, 0);
        work->iterations = count_of(0);
        end = SEARCH_COMPLETE;
        level = 0;
        try_values(work, 0, true, ZERO);
    }
    while (level >= 0) {
        MPC_CHARGE(STEP_CHOOSE, 0);
        const mpc_real *cost = work->level[level].cost;
        mpc_real least = cost[0];
        int32_t cheapest = 0;
        UNROLLED for (int32_t value = 1; value < problem.n_values; value++) {
            if (cost[value] < least) {
                least = cost[value];
                cheapest = value;
            }
        }
        if (!(least < cutoff)) {
            level--;
        } else if (level == last) {
            MPC_CHARGE(STEP_INCUMBENT, 0);
            UNROLLED for (int32_t earlier = 0; earlier < last; earlier++) {
                work->best[earlier] = work->level[earlier].value;
            }
            work->best[last] = cheapest;
            result->has_solution = true;
            cutoff = least;
            level--;
        } else {
            MPC_CHARGE(STEP_NODE, 0);
            const uint32_t tried = work->iterations + count_of(level + 1);
            if (tried <= problem.max_iterations) {
                MPC_CHARGE(STEP_BRANCH, level + 1);
                work->iterations = tried;
                take_value(work, level, cheapest);
                level++;
                try_values(work, level, false, least);
            } else {
                end = SEARCH_CUT_SHORT;
                level = -1;
            }
        }
    }
    work->nodes = work->iterations;
    return end;
}

static ending find_solution(mpc_workspace *work, mpc_result *result)
{
    find_domains(work);
    centre_search(work);
    return search(work, result);
}

/* Write the best plan as binaries, and work out its objective from the problem's own numbers. */
static void state_solution(const mpc_workspace *work, mpc_result *result)
{
    int32_t chosen[MPC_MAX_LEVELS];
    mpc_real objective = ZERO;
    UNROLLED_IF_SMALL for (int32_t i = 0; i < problem.stated.n_variables; i++) {
        result->x[i] = ZERO;
    }
    UNROLLED_IF_SMALL for (int32_t level = 0; level < problem.n_levels; level++) {
        const int32_t binary = (int32_t)problem.binary[(level * problem.n_values) + work->best[level]];
        chosen[level] = binary;
        if (binary > 0) {
            const mpc_real *hessian = line_of(problem.hessian, (binary * (binary - 1)) / 2, 1);
            result->x[problem.variable[binary - 1]] = ONE;
            objective += affine(problem.gradient, binary - 1, work->centred);
            UNROLLED_IF_SMALL for (int32_t earlier = 0; earlier < level; earlier++) {
                objective += hessian[chosen[earlier]];
            }
        }
    }
    result->objective = objective;
}

#endif
