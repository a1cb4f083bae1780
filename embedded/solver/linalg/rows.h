/* The active-set method's constraints and vectors. */
#ifndef MPC_ROWS_H
#define MPC_ROWS_H

#include "../arithmetic.h"

#if defined(__GNUC__) && MPC_SINGLE_PRECISION
#define REAL_SQRT __builtin_sqrtf
#elif defined(__GNUC__)
#define REAL_SQRT __builtin_sqrt
#elif MPC_SINGLE_PRECISION
#define REAL_SQRT sqrtf
#else
#define REAL_SQRT sqrt
#endif

/* GCC for Cortex-M copies up to 16 aligned words in line, four to an instruction. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__thumb2__) && UNROLLING && MPC_SINGLE_PRECISION
#define COPIES_BLOCKS 1
#else
#define COPIES_BLOCKS 0
#endif

#define HALF ((mpc_real)0.5f)

static INLINED void subtract_multiple(mpc_real *to, mpc_real factor, const mpc_real *from, int32_t count)
{
    for (int32_t i = 0; i < count; i++) {
        to[i] -= factor * from[i];
    }
}

/* Where a constraint's terms start, which is also where those of the one before it end. */
static INLINED const mpc_term *terms_of(int32_t row)
{
    return &problem.rows.term[problem.bounds_only ? (uint32_t)row : problem.rows.start[row]];
}

static INLINED bool is_bound(int32_t row)
{
    return problem.bounds_only || (problem.rows.start[row + 1] == (problem.rows.start[row] + 1u));
}

/* `leading` promises that this row and all before it are bounds, as the binaries' rows are. */
static INLINED mpc_real row_activity(int32_t row, bool leading, const mpc_real *x)
{
    return (leading || problem.bounds_only) ? (problem.rows.term[row].value * x[problem.rows.term[row].column])
                                            : row_times(&problem.rows, row, x);
}

#endif
