/* Write the cost as |factor z - target|^2 plus a toll for each value, none of them negative.
 *
 * That is exact whatever part of the pull goes into the tolls. The search is short if the target is within reach,
 * so they get the part that presses a relaxed plan against the ends of its ranges. */
#ifndef MPC_CENTRING_H
#define MPC_CENTRING_H

#include "rules.h"

/* One axis of the relaxed plan. */
typedef struct {
    mpc_real pull;
    mpc_real low; /* the range of the domain's points */
    mpc_real high;
    mpc_real point;
    mpc_real push; /* of the range, against the pull */
} relaxed;

static INLINED int32_t first_axis_of(int32_t level)
{
    return (problem.n_axes == problem.n_levels) ? level : (int32_t)problem.first_axis[level];
}

static INLINED int32_t level_of(int32_t axis)
{
    return (problem.n_axes == problem.n_levels) ? axis : (int32_t)problem.axis_level[axis];
}

/* An empty domain gives a senseless range, but then the search follows no value. */
static INLINED void start_axis(const mpc_workspace *work, int32_t axis, relaxed *own)
{
    const mpc_real *point = line_of(problem.point, axis, problem.n_values);
    const uint32_t domain = domain_of(work, level_of(axis));
    const mpc_real *pull = line_of(problem.pull, axis, problem.stated.n_theta + 1);
    own->pull = pull[0];
    UNROLLED for (int32_t i = 0; i < problem.stated.n_theta; i++) {
        own->pull += pull[i + 1] * work->centred[i];
    }
    own->low = REAL_MAX;
    own->high = -REAL_MAX;
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        if (has_value(domain, value)) {
            own->low = (point[value] < own->low) ? point[value] : own->low;
            own->high = (point[value] > own->high) ? point[value] : own->high;
        }
    }
}

/* A sweep of projected Gauss-Seidel. The first takes the later axes to be at 0, the middle of their points. */
static INLINED void sweep(mpc_workspace *work, relaxed *plan, bool is_first)
{
    UNROLLED_IF_SMALL for (int32_t axis = 0; axis < problem.n_axes; axis++) {
        const int32_t n_others = is_first ? axis : problem.n_axes;
        mpc_real others = ZERO;
        UNROLLED_IF_SMALL for (int32_t other = 0; other < n_others; other++) {
            if (other != axis) {
                others += problem.coupling[(axis * problem.n_axes) + other] * plan[other].point;
            }
        }
        const mpc_real wanted = plan[axis].pull - others;
        const mpc_real raised = (wanted < plan[axis].low) ? plan[axis].low : wanted;
        plan[axis].point = (raised > plan[axis].high) ? plan[axis].high : raised;
        plan[axis].push = plan[axis].point - wanted;
        work->target[axis] = plan[axis].point + others; /* pull + push, without the rounding of a large pull */
    }
}

static INLINED void find_tolls(mpc_workspace *work, const relaxed *plan, int32_t level)
{
    const uint32_t domain = domain_of(work, level);
    mpc_real toll[MPC_MAX_VALUES];
    mpc_real least = REAL_MAX;
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        toll[value] = problem.price[(level * problem.n_values) + value];
    }
    for (int32_t axis = first_axis_of(level); axis < first_axis_of(level + 1); axis++) {
        const mpc_real slope = plan[axis].push + plan[axis].push;
        UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
            toll[value] += slope * problem.point[(axis * problem.n_values) + value];
        }
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        least = (has_value(domain, value) && (toll[value] < least)) ? toll[value] : least;
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        work->level[level].toll[value] = has_value(domain, value) ? (toll[value] - least) : RULED_OUT;
    }
}

static INLINED void centre_search(mpc_workspace *work)
{
    relaxed plan[MPC_MAX_AXES];
    UNROLLED_IF_SMALL for (int32_t axis = 0; axis < problem.n_axes; axis++) {
        start_axis(work, axis, &plan[axis]);
        work->point[axis] = ZERO;
    }
    sweep(work, plan, true);
    if (problem.sweeps_twice) {
        sweep(work, plan, false);
    }
    UNROLLED_IF_SMALL for (int32_t level = 0; level < problem.n_levels; level++) {
        find_tolls(work, plan, level);
    }
    UNROLLED_IF_SMALL for (int32_t axis = problem.n_axes - 1; axis >= 0; axis--) {
        mpc_real rest = work->target[axis];
        UNROLLED_IF_SMALL for (int32_t later = axis + 1; later < problem.n_axes; later++) {
            rest -= problem.factor[(later * problem.n_axes) + axis] * work->target[later];
        }
        work->target[axis] = rest * problem.reciprocal[axis];
    }
}

#endif
