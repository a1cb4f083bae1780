/* Write the cost as |factor z - target|^2 plus a toll for each value, none of them negative.
 *
 * That is exact whatever part of the pull goes into the tolls. The search is short if the target is within reach,
 * so they get the part that presses a relaxed plan against the ends of its ranges. */
#ifndef MPC_CENTRING_H
#define MPC_CENTRING_H

#include "rules.h"

static INLINED int32_t first_axis_of(int32_t level)
{
    return (problem.n_axes == problem.n_levels) ? level : (int32_t)problem.first_axis[level];
}

/* Only a problem without a solution has an empty domain, and its search reads no range, toll or target. */
static INLINED void find_range(mpc_workspace *work, int32_t axis, uint32_t domain)
{
    const mpc_real *point = &problem.point[axis * problem.n_values];
    mpc_real low = REAL_MAX;
    mpc_real high = -REAL_MAX;
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        if (has_value(domain, value)) {
            low = (point[value] < low) ? point[value] : low;
            high = (point[value] > high) ? point[value] : high;
        }
    }
    work->low[axis] = low;
    work->high[axis] = high;
}

/* Projected Gauss-Seidel. Each range pushes back on the pull, and `target` gets what is left of that. */
static void relax(mpc_workspace *work)
{
    for (int32_t sweep = 0; sweep < problem.n_sweeps; sweep++) {
        for (int32_t axis = 0; axis < problem.n_axes; axis++) {
            const mpc_real *coupling = &problem.coupling[axis * problem.n_axes];
            mpc_real others = ZERO;
            UNROLLED for (int32_t other = 0; other < problem.n_axes; other++) {
                others += coupling[other] * work->point[other];
            }
            const mpc_real wanted = work->pull[axis] - others;
            const mpc_real raised = (wanted < work->low[axis]) ? work->low[axis] : wanted;
            const mpc_real point = (raised > work->high[axis]) ? work->high[axis] : raised;
            work->point[axis] = point;
            work->push[axis] = point - wanted;
            work->target[axis] = point + others; /* pull + push, without the rounding of a large pull */
        }
    }
}

static INLINED void find_tolls(mpc_workspace *work, int32_t level)
{
    mpc_real toll[MPC_MAX_VALUES];
    mpc_real least = REAL_MAX;
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        toll[value] = problem.price[(level * problem.n_values) + value];
    }
    for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
        const mpc_real slope = work->push[axis] + work->push[axis];
        UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
            toll[value] += slope * problem.point[(axis * problem.n_values) + value];
        }
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        least = (has_value(work->domain[level], value) && (toll[value] < least)) ? toll[value] : least;
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        work->toll[(level * problem.n_values) + value] = toll[value] - least;
    }
}

static void centre_search(mpc_workspace *work)
{
    for (int32_t level = 0; level < problem.n_levels; level++) {
        for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
            find_range(work, axis, work->domain[level]);
            work->pull[axis] = affine(problem.pull, axis, work->centred);
            work->point[axis] = ZERO;
        }
    }
    relax(work);
    for (int32_t level = 0; level < problem.n_levels; level++) {
        find_tolls(work, level);
    }
    for (int32_t axis = problem.n_axes - 1; axis >= 0; axis--) {
        mpc_real rest = work->target[axis];
        for (int32_t later = axis + 1; later < problem.n_axes; later++) {
            rest -= problem.factor[(later * problem.n_axes) + axis] * work->target[later];
        }
        work->target[axis] = rest * problem.reciprocal[axis];
    }
}

#endif
