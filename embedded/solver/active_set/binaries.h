/* What any search does with the binaries: fix them, release them, and keep a solution in which all are whole. */
#ifndef MPC_BINARIES_H
#define MPC_BINARIES_H

#include "../result.h"
#include "cold_start.h"

/* A binary's row has one term, and those rows come first. */
static INLINED uint32_t variable_of(int32_t binary)
{
    return problem.rows.term[binary].column;
}

static INLINED void release_binary(mpc_workspace *work, int32_t binary)
{
    work->fixed[binary] = MPC_UNFIXED;
    work->upper[binary] = problem.width[binary] + problem.tolerance[binary];
    work->lower[binary] = -problem.tolerance[binary];
}

/* Move one limit of a released binary onto the other. */
static void fix_binary(mpc_workspace *work, int32_t binary, uint8_t value)
{
    work->fixed[binary] = value;
    if (value == 0u) {
        work->upper[binary] = problem.tolerance[binary];
    } else {
        work->lower[binary] = problem.width[binary] - problem.tolerance[binary];
    }
    if (problem.locks) {
        work->literals |= problem.literal[(2 * binary) + (int32_t)value];
    }
}

/* Work out the rows' limits for this theta, with no binary fixed. */
static void load_limits(mpc_workspace *work)
{
    work->literals = 0u;
    for (int32_t binary = 0; binary < problem.n_binaries; binary++) {
        release_binary(work, binary);
    }
    for (int32_t row = problem.n_binaries; row < problem.n_rows; row++) {
        const mpc_real limit = affine(problem.upper, row, work->centred);
        work->upper[row] = limit + problem.tolerance[row];
        if (row < problem.n_ranges) {
            work->lower[row] = (limit - problem.width[row]) - problem.tolerance[row];
        }
    }
}

/* Whether rounding has left an incumbent that breaks a row. */
static bool is_refuted(const mpc_workspace *work, const mpc_result *result)
{
    return result->has_solution && work->stalled && !meets_rows(work, result->x);
}

static void keep_incumbent(mpc_workspace *work, mpc_result *result)
{
    MPC_CHARGE(STEP_INCUMBENT, 0);
    copy_vectors(result->x, work->now.x, 1);
    for (int32_t binary = 0; binary < problem.n_binaries; binary++) {
        const uint8_t fixed = work->fixed[binary];
        const bool one = (fixed == MPC_UNFIXED) ? (work->side[binary] == SIDE_UPPER) : (fixed == 1u);
        result->x[variable_of(binary)] = one ? ONE : ZERO;
    }
    result->has_solution = true;
    work->cutoff = (work->now.cost - problem.cut_margin) - problem.suboptimality;
}

#endif
