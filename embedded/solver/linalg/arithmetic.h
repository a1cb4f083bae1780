/* Numbers, sparse rows and affine functions. */
#ifndef MPC_ARITHMETIC_H
#define MPC_ARITHMETIC_H

#include "../compiler.h"
#include "../problem.h"

#ifdef MPC_STANDALONE
MPC_PROBLEM_STORAGE mpc_problem problem; /* generated code has its constant ahead of this */
#endif

#if MPC_SINGLE_PRECISION
#define REAL_MAX ((mpc_real)FLT_MAX)
#else
#define REAL_MAX ((mpc_real)DBL_MAX)
#endif

#define ZERO ((mpc_real)0)
#define HALF ((mpc_real)0.5f)
#define ONE ((mpc_real)1)

static INLINED bool is_finite(mpc_real value)
{
    return REAL_ABS(value) <= REAL_MAX;
}

static INLINED void copy(mpc_real *to, const mpc_real *from, int32_t count)
{
    for (int32_t i = 0; i < count; i++) {
        to[i] = from[i];
    }
}

static INLINED void subtract_multiple(mpc_real *to, mpc_real factor, const mpc_real *from, int32_t count)
{
    for (int32_t i = 0; i < count; i++) {
        to[i] -= factor * from[i];
    }
}

static INLINED mpc_real row_times(const mpc_sparse *matrix, int32_t row, const mpc_real *vector)
{
    const mpc_term *term = &matrix->term[matrix->start[row]];
    const mpc_term *end = &matrix->term[matrix->start[row + 1]];
    mpc_real sum = ZERO;
    do {
        sum += term->value * vector[term->column];
        term++;
    } while (term != end);
    return sum;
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

static SHARED mpc_real affine(const mpc_real *table, int32_t index, const mpc_real *centred)
{
    const mpc_real *function = &table[index * (problem.n_theta + 1)];
    mpc_real sum = function[0];
    UNROLLED for (int32_t i = 0; i < problem.n_theta; i++) {
        sum += function[i + 1] * centred[i];
    }
    return sum;
}

#endif
