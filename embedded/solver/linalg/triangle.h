/* The triangular factor R, packed by columns with its diagonal inverted. Substitution takes a block of columns at a
 * time, so that they share each pass over the vector. */
#ifndef MPC_TRIANGLE_H
#define MPC_TRIANGLE_H

#include "../active_set/iterate.h"
#include "rows.h"

#define BLOCK 3

/* The number of entries in so many columns, which is also where the next one starts. */
static INLINED int32_t triangle_size(int32_t columns)
{
    return (columns * (columns + 1)) / 2;
}

static INLINED void locate_block(const mpc_real *triangle, int32_t first, int32_t width, const mpc_real *column[BLOCK])
{
    column[0] = &triangle[triangle_size(first)];
    UNROLLED for (int32_t j = 1; j < width; j++) {
        column[j] = &column[j - 1][first + j];
    }
}

static INLINED mpc_real substitute_back(const mpc_real *triangle, const mpc_real *from, mpc_real *to, int32_t first,
                                        int32_t width)
{
    const mpc_real *column[BLOCK];
    mpc_real solved[BLOCK] = {ZERO, ZERO, ZERO};
    mpc_real magnitude = ZERO;
    locate_block(triangle, first, width, column);
    UNROLLED for (int32_t i = width - 1; i >= 0; i--) {
        mpc_real rest = from[first + i];
        UNROLLED for (int32_t j = width - 1; j > i; j--) {
            rest -= column[j][first + i] * solved[j];
        }
        solved[i] = rest * column[i][first + i];
        to[first + i] = solved[i];
        magnitude += REAL_ABS(solved[i]);
    }
    for (int32_t i = 0; i < first; i++) {
        mpc_real rest = from[i];
        UNROLLED for (int32_t j = width - 1; j >= 0; j--) {
            rest -= column[j][i] * solved[j];
        }
        to[i] = rest;
    }
    return magnitude;
}

/* Solve R w = v. Returns the sum of the magnitudes in w. */
static mpc_real solve_triangle(const mpc_real *triangle, const mpc_real *v, mpc_real *w, int32_t size)
{
    const mpc_real *rest = v;
    mpc_real magnitude = ZERO;
    int32_t left = size;
    while (left >= BLOCK) {
        left -= BLOCK;
        magnitude += substitute_back(triangle, rest, w, left, BLOCK);
        rest = w;
    }
    UNROLLED for (int32_t j = BLOCK - 2; j >= 0; j--) {
        if (j < left) {
            magnitude += substitute_back(triangle, rest, w, j, 1);
            rest = w;
        }
    }
    return magnitude;
}

static INLINED void substitute_forward(const mpc_real *triangle, mpc_real *vector, int32_t first, int32_t width)
{
    const mpc_real *column[BLOCK];
    mpc_real rest[BLOCK];
    locate_block(triangle, first, width, column);
    UNROLLED for (int32_t j = 0; j < width; j++) {
        rest[j] = vector[first + j];
    }
    for (int32_t i = 0; i < first; i++) {
        UNROLLED for (int32_t j = 0; j < width; j++) {
            rest[j] -= column[j][i] * vector[i];
        }
    }
    UNROLLED for (int32_t i = 0; i < width; i++) {
        const mpc_real solved = rest[i] * column[i][first + i];
        vector[first + i] = solved;
        UNROLLED for (int32_t j = i + 1; j < width; j++) {
            rest[j] -= column[j][first + i] * solved;
        }
    }
}

/* Replace a vector v by the solution of R' w = v. */
static SHARED void solve_transposed(const mpc_real *triangle, mpc_real *vector, int32_t size)
{
    const int32_t single = size % BLOCK;
    UNROLLED for (int32_t j = 0; j < (BLOCK - 1); j++) {
        if (j < single) {
            substitute_forward(triangle, vector, j, 1);
        }
    }
    for (int32_t first = single; first < size; first += BLOCK) {
        substitute_forward(triangle, vector, first, BLOCK);
    }
}

/* Take out one of `size` columns. Each later one moves up, and gives the rotation that makes it fit. */
static INLINED void drop_column(mpc_real *triangle, int32_t size, int32_t position, mpc_rotation *rotation)
{
    mpc_real *column = &triangle[triangle_size(position)];
    for (int32_t j = position; j < (size - 1); j++) {
        mpc_real *next = &column[j + 1];
        mpc_real above = next[position];
        copy(column, next, position);
        for (int32_t i = position; i < j; i++) {
            const mpc_rotation by = rotation[i];
            const mpc_real entry = next[i + 1];
            column[i] = (by.cosine * above) + (by.sine * entry);
            above = (by.cosine * entry) - (by.sine * above);
        }
        const mpc_real below = ONE / next[j + 1];
        const mpc_real inverse = ONE / REAL_SQRT((above * above) + (below * below));
        rotation[j].cosine = above * inverse;
        rotation[j].sine = below * inverse;
        column[j] = inverse;
        column = next;
    }
}

#endif
