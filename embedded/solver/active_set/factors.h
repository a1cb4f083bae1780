/* The QR factorisation of the working rows. Nothing here depends on theta. */
#ifndef MPC_FACTORS_H
#define MPC_FACTORS_H

#include "../linalg/basis.h"
#include "../linalg/triangle.h"
#include "../steps.h"

#define SIDE_NONE 0u
#define SIDE_UPPER 1u
#define SIDE_LOWER 2u

static int32_t row_of(uint16_t signed_row)
{
    return (int32_t)signed_row / 2;
}

static bool is_lower(uint16_t signed_row)
{
    return (signed_row & 1u) != 0u;
}

static uint8_t side_of(uint16_t signed_row)
{
    return is_lower(signed_row) ? SIDE_LOWER : SIDE_UPPER;
}

static INLINED mpc_real sign_of(uint16_t signed_row)
{
    return is_lower(signed_row) ? -ONE : ONE;
}

/* The squared length of the projected row's part outside the first `size` rows. */
static INLINED mpc_real curvature_of(const mpc_workspace *work, int32_t size)
{
    mpc_real sum = ZERO;
    for (int32_t j = size; j < problem.n_free; j++) {
        sum += work->projection[j] * work->projection[j];
    }
    return sum;
}

/* Write the projected row as a combination of the working rows. Returns one plus the weights' magnitudes. */
static INLINED mpc_real find_dual_step(mpc_workspace *work, int32_t size)
{
    return ONE + solve_triangle(work->factors->triangle, work->projection, work->dual_step, size);
}

/* How much the factors magnify rounding in one working row's weight, squared. It overwrites the primal step. */
static mpc_real squared_leverage(mpc_workspace *work, int32_t chosen)
{
    const int32_t size = (int32_t)work->now.size;
    mpc_real sum = ZERO;
    MPC_CHARGE(STEP_LEVERAGE, size);
    for (int32_t j = 0; j < size; j++) {
        work->primal_step[j] = (j == chosen) ? ONE : ZERO;
    }
    solve_transposed(work->factors->triangle, work->primal_step, size);
    for (int32_t j = 0; j < size; j++) {
        sum += work->primal_step[j] * work->primal_step[j];
    }
    return sum;
}

/* Move x in the direction that changes the projected row and none of the working rows. */
static INLINED void take_primal_step(mpc_workspace *work, int32_t size, mpc_real length)
{
    if (size < problem.n_free) {
        move_along(work, size, problem.n_free, length);
    }
}

/* Add the projected row as column `size`, by one reflection of the null space. It reuses the primal step. */
static void append_column(mpc_workspace *work, int32_t size, int32_t row, mpc_real curvature)
{
    const mpc_real lead = work->projection[size];
    const mpc_real root = REAL_SQRT(curvature);
    mpc_real *column = &work->factors->triangle[triangle_size(size)];
    reflection by;

    by.length = (lead < ZERO) ? -root : root;
    by.inverse = ONE / by.length;
    by.scale = by.inverse / (by.length + lead);
    copy(column, work->projection, size);
    column[size] = by.inverse;
    reflect(work, size, &by);
    /* A variable on its bound must not creep: a big-M coefficient would magnify the rounding left here. */
    if (is_bound(row)) {
        mpc_real *component = &work->factors->basis[terms_of(row)->column];
        for (int32_t j = size + 1; j < problem.n_free; j++) {
            component[j * problem.n_x] = ZERO;
        }
    }
}

static INLINED void remove_column(mpc_workspace *work, int32_t size, int32_t position)
{
    drop_column(work->factors->triangle, size, position, work->rotation);
    rotate(work, position, size - 1);
}

#endif
