#include "solver.h"

#include "ending.h"
#include MPC_METHOD

/* The entry point: reading theta and reporting the result. */

static INLINED bool all_finite(const mpc_real *values, int32_t count)
{
    bool finite = true;
    UNROLLED for (int32_t i = 0; i < count; i++) {
        finite = finite && is_finite(values[i]);
    }
    return finite;
}

static void load_parameters(mpc_workspace *work, const mpc_real *theta)
{
    UNROLLED for (int32_t i = 0; i < problem.stated.n_theta; i++) {
        work->centred[i] = theta[i] - problem.stated.centre[i];
    }
}

/* A move that is fed back may miss its value by last places, and the proof is about the value itself.
 * False if a parameter is near none of its values. That one stays as it was given. */
static bool snap_to_values(mpc_workspace *work, const mpc_real *theta)
{
    const mpc_real *windows = problem.stated.window;
    bool at_values = true;
    UNROLLED for (int32_t i = 0; i < problem.stated.n_finite; i++) {
        const mpc_real given = theta[problem.stated.finite_theta[i]];
        const mpc_real *window = &windows[3u * problem.stated.window_start[i]];
        uint32_t count = problem.stated.window_start[i + 1] - problem.stated.window_start[i];
        while (count > 1u) {
            const mpc_real *middle = &window[3u * (count / 2u)];
            window = (given >= middle[0]) ? middle : window;
            count -= count / 2u;
        }
        if ((given >= window[0]) && (given <= window[1])) {
            work->centred[problem.stated.finite_theta[i]] = window[2];
        } else {
            at_values = false;
        }
    }
    return at_values;
}

static bool is_certified(const mpc_workspace *work, const mpc_real *theta, bool at_values)
{
    bool inside = at_values;
    UNROLLED for (int32_t i = 0; i < problem.stated.n_theta; i++) {
        inside = inside && (theta[i] >= problem.stated.theta_min[i]) && (theta[i] <= problem.stated.theta_max[i]);
    }
    for (int32_t i = 0; i < problem.stated.n_facets; i++) {
        inside = inside && (affine(problem.stated.facet, i, work->centred) <= ZERO);
    }
    return inside;
}

/* Presolve relies on the certified set, so outside it a solution has to pass the rows as they were given. */
static bool meets_original_rows(const mpc_workspace *work, const mpc_real *x)
{
    const mpc_sparse *rows = &problem.stated.originals;
    bool met = true;
    for (int32_t row = 0; row < problem.stated.n_originals; row++) {
        const mpc_real limit = affine(problem.stated.original_limit, row, work->centred);
        mpc_real excess = -limit;
        mpc_real size = REAL_ABS(limit);
        for (uint32_t entry = rows->start[row]; entry < rows->start[row + 1]; entry++) {
            const mpc_real term = rows->term[entry].value * x[rows->term[entry].column];
            excess += term;
            size += REAL_ABS(term);
        }
        met = met && is_finite(size) && (excess <= (problem.stated.last_places * size));
    }
    return met;
}

/* Complete the result with x, the objective and the first move. False on an overflow. */
static bool evaluate(const mpc_workspace *work, mpc_result *result)
{
    state_solution(work, result);
    for (int32_t i = 0; i < problem.stated.n_moves; i++) {
        result->u0[i] =
            row_times(&problem.stated.moves, i, result->x) + affine(problem.stated.move_offset, i, work->centred);
    }
    return is_finite(result->objective) && all_finite(result->u0, problem.stated.n_moves);
}

static void report_no_solution(mpc_result *result)
{
    result->has_solution = false;
    result->objective = ZERO;
    for (int32_t i = 0; i < problem.stated.n_variables; i++) {
        result->x[i] = ZERO;
    }
    copy(result->u0, problem.stated.fallback, problem.stated.n_moves);
}

/* cppcheck-suppress misra-c2012-8.7 ; its callers are in the user's files */
mpc_status mpc_solve(mpc_workspace *workspace, const mpc_real theta[MPC_MAX_PARAMETERS], mpc_result *result)
{
    mpc_status status = MPC_BAD_INPUT;
    bool usable = false;

    MPC_CHARGE(STEP_CALL, 0);
    workspace->iterations = 0u;
    workspace->nodes = 0u;
    result->has_solution = false;
    result->certified = false;
    if (all_finite(theta, problem.stated.n_theta)) {
        load_parameters(workspace, theta);
        const bool at_values = snap_to_values(workspace, theta);
        const bool inside = is_certified(workspace, theta, at_values);
        const ending end = find_solution(workspace, result);
        usable = result->has_solution && evaluate(workspace, result) &&
                 (inside || meets_original_rows(workspace, result->x));
        result->certified = inside && (MPC_PROVED != 0);
        if (end == SEARCH_CUT_SHORT) {
            status = MPC_BOUND_REACHED;
        } else if (end == SEARCH_IN_DOUBT) {
            status = inside ? MPC_UNVERIFIED : MPC_OUTSIDE_SET;
        } else if (usable && (inside || problem.stated.optimal_outside)) {
            status = MPC_OPTIMAL;
        } else if (inside && !result->has_solution) {
            status = MPC_INFEASIBLE;
        } else {
            status = MPC_OUTSIDE_SET;
        }
    }
    if (!usable) {
        report_no_solution(result);
    }
    result->iterations = workspace->iterations;
    result->nodes = workspace->nodes;
    return status;
}

#if COMPACT_CODE
#pragma clang attribute pop
#endif
