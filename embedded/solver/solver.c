#include "solver.h"

#include MPC_SEARCH

/* The entry point: reading theta and reporting the result. */

static bool all_finite(const mpc_real *values, int32_t count)
{
    bool finite = true;
    for (int32_t i = 0; i < count; i++) {
        finite = finite && is_finite(values[i]);
    }
    return finite;
}

static void load_parameters(mpc_workspace *work, const mpc_real *theta)
{
    for (int32_t i = 0; i < problem.n_theta; i++) {
        work->centred[i] = theta[i] - problem.centre[i];
    }
    work->cutoff = REAL_MAX;
    work->now.cost = ZERO;
    work->depth = 0u;
    work->stalled = false;
}

/* A move that is fed back may miss its value by last places, and the proof is about the value itself.
 * False if a parameter is near none of its values. That one stays as it was given. */
static bool snap_to_values(mpc_workspace *work, const mpc_real *theta)
{
    const mpc_real *windows = problem.window;
    bool at_values = true;
    UNROLLED for (int32_t i = 0; i < problem.n_finite; i++) {
        const mpc_real given = theta[problem.finite_theta[i]];
        const mpc_real *window = &windows[3u * problem.window_start[i]];
        uint32_t count = problem.window_start[i + 1] - problem.window_start[i];
        while (count > 1u) {
            const mpc_real *middle = &window[3u * (count / 2u)];
            window = (given >= middle[0]) ? middle : window;
            count -= count / 2u;
        }
        if ((given >= window[0]) && (given <= window[1])) {
            work->centred[problem.finite_theta[i]] = window[2];
        } else {
            at_values = false;
        }
    }
    return at_values;
}

static bool is_certified(const mpc_workspace *work, const mpc_real *theta, bool at_values)
{
    bool inside = at_values;
    for (int32_t i = 0; i < problem.n_theta; i++) {
        inside = inside && (theta[i] >= problem.theta_min[i]) && (theta[i] <= problem.theta_max[i]);
    }
    for (int32_t i = 0; i < problem.n_facets; i++) {
        inside = inside && (affine(problem.facet, i, work->centred) <= ZERO);
    }
    return inside;
}

/* Presolve relies on the certified set, so outside it a solution has to pass the rows as they were given. */
static bool meets_original_rows(const mpc_workspace *work, const mpc_real *x)
{
    bool met = true;
    for (int32_t row = 0; row < problem.n_originals; row++) {
        const mpc_real limit = affine(problem.original_limit, row, work->centred);
        mpc_real excess = -limit;
        mpc_real size = REAL_ABS(limit);
        for (uint32_t entry = problem.originals.start[row]; entry < problem.originals.start[row + 1]; entry++) {
            const mpc_real term = problem.originals.term[entry].value * x[problem.originals.term[entry].column];
            excess += term;
            size += REAL_ABS(term);
        }
        met = met && is_finite(size) && (excess <= (problem.last_places * size));
    }
    return met;
}

/* Take x back to the user's origin, and work out the objective and the first move. False on an overflow. */
static bool evaluate(const mpc_workspace *work, mpc_result *result)
{
    for (int32_t i = 0; problem.shifted && (i < problem.n_variables); i++) {
        result->x[i] += problem.origin[i];
    }
    result->objective = ZERO;
    for (int32_t i = 0; i < problem.n_variables; i++) {
        const mpc_real slope = row_times(&problem.hessian, i, result->x) + affine(problem.gradient, i, work->centred);
        result->objective += slope * result->x[i];
    }
    for (int32_t i = 0; i < problem.n_moves; i++) {
        result->u0[i] = row_times(&problem.moves, i, result->x) + affine(problem.move_offset, i, work->centred);
    }
    return is_finite(result->objective) && all_finite(result->u0, problem.n_moves);
}

static void report_no_solution(mpc_result *result)
{
    result->has_solution = false;
    result->objective = ZERO;
    for (int32_t i = 0; i < problem.n_variables; i++) {
        result->x[i] = ZERO;
    }
    copy(result->u0, problem.fallback, problem.n_moves);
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
    if (all_finite(theta, problem.n_theta)) {
        load_parameters(workspace, theta);
        const bool at_values = snap_to_values(workspace, theta);
        begin_search(workspace);
        const bool inside = is_certified(workspace, theta, at_values);
        const relaxation outcome = search(workspace, result);
        const bool refuted = is_refuted(workspace, result);
        usable = result->has_solution && !refuted && evaluate(workspace, result) &&
                 (inside || meets_original_rows(workspace, result->x));
        result->certified = inside && (MPC_PROVED != 0);
        if (outcome == RELAXATION_OUT_OF_ITERATIONS) {
            status = MPC_BOUND_REACHED;
        } else if (inside && (refuted || (outcome == RELAXATION_UNDECIDED))) {
            status = MPC_UNVERIFIED;
        } else if (usable && (outcome == RELAXATION_CLOSED) && (inside || problem.optimal_outside)) {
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
