/* Numbers, sparse rows and affine functions. */
#ifndef MPC_ARITHMETIC_H
#define MPC_ARITHMETIC_H

#include "compiler.h"
#include MPC_PROBLEM

#ifdef MPC_STANDALONE
MPC_PROBLEM_STORAGE mpc_problem problem; /* generated code has its constant ahead of this */
#endif

#if MPC_SINGLE_PRECISION
#define REAL_MAX ((mpc_real)FLT_MAX)
#else
#define REAL_MAX ((mpc_real)DBL_MAX)
#endif

#define ZERO ((mpc_real)0)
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

static SHARED mpc_real affine(const mpc_real *table, int32_t index, const mpc_real *centred)
{
    const mpc_real *function = &table[index * (problem.stated.n_theta + 1)];
    mpc_real sum = function[0];
    UNROLLED for (int32_t i = 0; i < problem.stated.n_theta; i++) {
        sum += function[i + 1] * centred[i];
    }
    return sum;
}

#endif
