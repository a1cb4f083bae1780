/* A relaxation of the whole problem, whose first working set and basis come from the tables. */
#ifndef MPC_COLD_START_H
#define MPC_COLD_START_H

#include "relaxation.h"

static INLINED void reset_factors(mpc_factors *factors)
{
    copy_vectors(factors->basis, problem.basis, problem.n_free);
}

static INLINED void copy_factors(mpc_factors *to, const mpc_factors *from, int32_t size)
{
    copy_vectors(to->basis, from->basis, problem.n_free);
    copy(to->triangle, from->triangle, triangle_size(size));
}

/* Express a row, with the sign of its side, in the basis. */
static INLINED void project(mpc_workspace *work, uint16_t signed_row)
{
    MPC_CHARGE(STEP_PROJECT, row_of(signed_row));
    project_row(work, row_of(signed_row), sign_of(signed_row));
}

/* Factor the working set from the start, in its order. */
static void refactor(mpc_workspace *work)
{
    MPC_CHARGE(STEP_RESET, work->now.size);
    reset_factors(work->factors);
    for (int32_t size = 0; size < (int32_t)work->now.size; size++) {
        project(work, work->now.signed_row[size]);
        MPC_CHARGE(STEP_REFACTOR, size);
        take_primal_step(work, size, ZERO);
        append_column(work, size, row_of(work->now.signed_row[size]), curvature_of(work, size));
    }
}

/* The limit of a fixed binary's row that pushes it to its value. */
static uint16_t pushing_limit(const mpc_workspace *work, int32_t binary)
{
    return (uint16_t)((2u * (uint32_t)binary) + (uint32_t)work->fixed[binary]);
}

/* A step backward has no ratio test, so it could turn a starting row's multiplier negative. Where there are such
 * rows, a binary that lies beyond its value is brought back by its other limit. */
static uint16_t cold_limit(const mpc_workspace *work, int32_t binary)
{
    const mpc_real activity = row_activity(binary, true, work->now.x);
    const bool beyond =
        (work->fixed[binary] == 0u) ? (activity < work->lower[binary]) : (activity > work->upper[binary]);
    const uint16_t pushing = pushing_limit(work, binary);
    return ((problem.n_start > 0) && beyond) ? (uint16_t)(pushing ^ 1u) : pushing;
}

/* Note for each row whether the working set holds it, and by which limit. */
static SHARED void mark_sides(mpc_workspace *work)
{
    for (int32_t row = 0; row < problem.n_rows; row++) {
        work->side[row] = SIDE_NONE;
    }
    for (int32_t i = 0; i < (int32_t)work->now.size; i++) {
        work->side[row_of(work->now.signed_row[i])] = side_of(work->now.signed_row[i]);
    }
}

/* Minimise with the starting rows and the fixed binaries as the only working rows. This is one iteration, and one
 * more for each starting row that has to make way. */
static relaxation start_cold(mpc_workspace *work)
{
    relaxation outcome = RELAXATION_OUT_OF_ITERATIONS;
    if (count_iteration(work)) {
        MPC_CHARGE(STEP_COLD_START, 0);
        reset_factors(work->factors);
        copy(work->factors->triangle, problem.start_triangle, triangle_size(problem.n_start));
        for (int32_t i = 0; i < problem.n_x; i++) {
            work->now.x[i] = affine(problem.minimiser, i, work->centred);
        }
        for (int32_t i = 0; i < problem.n_start; i++) {
            work->now.signed_row[i] = problem.start_row[i];
            work->now.multiplier[i] = affine(problem.start_multiplier, i, work->centred);
        }
        work->now.size = (uint16_t)problem.n_start;
        mark_sides(work);
        work->now.cost = ZERO;
        outcome = RELAXATION_SOLVED;
        for (int32_t binary = 0; (binary < problem.n_binaries) && (outcome == RELAXATION_SOLVED); binary++) {
            if (work->fixed[binary] != MPC_UNFIXED) {
                MPC_CHARGE(STEP_ENTER, work->now.size);
                outcome = enter_row(work, cold_limit(work, binary), COLD_BINARY);
            }
        }
    }
    return outcome;
}

/* From a start that came out as `started`, enter violated rows until none is left. After a stall the cost is still a
 * lower bound, so the search goes on as if the relaxation were solved. */
static relaxation solve_relaxation(mpc_workspace *work, relaxation started)
{
    relaxation outcome = started;
    uint16_t signed_row = 0u;
    bool violated = true;
    forget_scans(work);
    while ((outcome == RELAXATION_SOLVED) && violated) {
        violated = find_entrant(work, &signed_row);
        if (violated) {
            MPC_CHARGE(STEP_ENTER, work->now.size);
            outcome = enter_row(work, signed_row, VIOLATED_ROW);
        }
    }
    return (outcome == RELAXATION_STALLED) ? RELAXATION_SOLVED : outcome;
}

#endif
