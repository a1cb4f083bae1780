/* Work on the basis vectors, which is where the time goes.
 *
 * Each operation takes one strip of the entries at a time, and holds that strip in registers while it passes over
 * the vectors. Entries past the last whole strip go one by one. A strip's width changes no sum's order. */
#ifndef MPC_BASIS_H
#define MPC_BASIS_H

#include "../active_set/workspace.h"
#include "rows.h"

/* Strips are equal, and as few as fit the 16 registers of a double FPU. Several of them need loops around them too,
 * so they are narrower, which keeps the code within 8 kB. */
#define WIDEST_ALONE 13
/* cppcheck-suppress misra-c2012-2.5 ; only larger problems need it */
#define WIDEST_OF_SEVERAL 10
#if MPC_MAX_X <= WIDEST_ALONE
#define WIDEST WIDEST_ALONE
#else
#define WIDEST WIDEST_OF_SEVERAL
#endif
#ifdef MPC_MAX_STRIP /* a search may choose for itself */
#define STRIP MPC_MAX_STRIP
#else
#define STRIP (MPC_MAX_X / ((MPC_MAX_X + WIDEST - 1) / WIDEST))
#endif
#define FREE_STRIP (MPC_MAX_FREE / ((MPC_MAX_FREE + WIDEST - 1) / WIDEST))

/* Where the whole strips of a vector end. */
static INLINED int32_t whole_strips(void)
{
    return problem.n_x - (problem.n_x % STRIP);
}

static INLINED void copy_strip(mpc_real *to, const mpc_real *from)
{
#if COPIES_BLOCKS
    const int32_t bytes = 4 * STRIP;
    (void)__builtin_memcpy(__builtin_assume_aligned(to, 4), __builtin_assume_aligned(from, 4), (uint32_t)bytes);
#else
    UNROLLED for (int32_t i = 0; i < STRIP; i++) {
        to[i] = from[i];
    }
#endif
}

static SHARED void copy_vectors(mpc_real *to, const mpc_real *from, int32_t count)
{
    const int32_t rest = whole_strips();
    for (int32_t start = 0; start < (count * problem.n_x); start += problem.n_x) {
        for (int32_t first = 0; first < rest; first += STRIP) {
            copy_strip(&to[start + first], &from[start + first]);
        }
        copy(&to[start + rest], &from[start + rest], problem.n_x - rest);
    }
}

static INLINED void project_strip(mpc_workspace *work, int32_t row, mpc_real sign, int32_t first, int32_t width)
{
    const mpc_real *vectors = &work->factors->basis[first * problem.n_x];
    const mpc_term *term = terms_of(row);
    const mpc_term *end = terms_of(row + 1);
    mpc_real sum[FREE_STRIP];
    mpc_real value = sign * term->value;
    UNROLLED for (int32_t j = 0; j < width; j++) {
        sum[j] = value * vectors[(j * problem.n_x) + (int32_t)term->column];
    }
    term++;
    while (!problem.bounds_only && (term != end)) {
        const mpc_real *component = &vectors[term->column];
        value = sign * term->value;
        UNROLLED for (int32_t j = 0; j < width; j++) {
            sum[j] += value * component[j * problem.n_x];
        }
        term++;
    }
    UNROLLED for (int32_t j = 0; j < width; j++) {
        work->projection[first + j] = sum[j];
    }
}

/* Set the projection to a row's coordinates in the basis. */
static SHARED void project_row(mpc_workspace *work, int32_t row, mpc_real sign)
{
    const int32_t rest = problem.n_free - (problem.n_free % FREE_STRIP);
    for (int32_t first = 0; first < rest; first += FREE_STRIP) {
        project_strip(work, row, sign, first, FREE_STRIP);
    }
    for (int32_t first = rest; first < problem.n_free; first++) {
        project_strip(work, row, sign, first, 1);
    }
}

static INLINED void move_strip(mpc_workspace *work, int32_t begin, int32_t end, mpc_real length, int32_t first,
                               int32_t width)
{
    mpc_real sum[STRIP];
    const mpc_real *vector = &work->factors->basis[(begin * problem.n_x) + first];
    UNROLLED for (int32_t i = 0; i < width; i++) {
        sum[i] = work->projection[begin] * vector[i];
    }
    for (int32_t j = begin + 1; j < end; j++) {
        vector = &vector[problem.n_x];
        UNROLLED for (int32_t i = 0; i < width; i++) {
            sum[i] += work->projection[j] * vector[i];
        }
    }
    UNROLLED for (int32_t i = 0; i < width; i++) {
        work->primal_step[first + i] = sum[i];
        work->now.x[first + i] -= length * sum[i];
    }
}

/* Weigh the vectors from `begin` up to `end`, of which there must be one, by the projection. Their sum is the primal
 * step, and x goes against it. */
static SHARED void move_along(mpc_workspace *work, int32_t begin, int32_t end, mpc_real length)
{
    const int32_t rest = whole_strips();
    for (int32_t first = 0; first < rest; first += STRIP) {
        move_strip(work, begin, end, length, first, STRIP);
    }
    for (int32_t first = rest; first < problem.n_x; first++) {
        move_strip(work, begin, end, length, first, 1);
    }
}

typedef struct {
    mpc_real length;  /* of the projection's tail, with the sign of its first entry */
    mpc_real inverse; /* of the length */
    mpc_real scale;
} reflection;

static INLINED void reflect_strip(mpc_workspace *work, int32_t size, const reflection *by, int32_t first, int32_t width)
{
    mpc_real *lead = &work->factors->basis[(size * problem.n_x) + first];
    mpc_real normal[STRIP];
    UNROLLED for (int32_t i = 0; i < width; i++) {
        const mpc_real step = work->primal_step[first + i];
        normal[i] = step + (by->length * lead[i]);
        lead[i] = step * by->inverse;
    }
    for (int32_t j = size + 1; j < problem.n_free; j++) {
        mpc_real *vector = &work->factors->basis[(j * problem.n_x) + first];
        const mpc_real weight = by->scale * work->projection[j];
        UNROLLED for (int32_t i = 0; i < width; i++) {
            vector[i] -= weight * normal[i];
        }
    }
}

/* Reflect the vectors from `size` on, so that the first of them points along the primal step. */
static INLINED void reflect(mpc_workspace *work, int32_t size, const reflection *by)
{
    const int32_t rest = whole_strips();
    for (int32_t first = 0; first < rest; first += STRIP) {
        reflect_strip(work, size, by, first, STRIP);
    }
    for (int32_t first = rest; first < problem.n_x; first++) {
        reflect_strip(work, size, by, first, 1);
    }
}

static INLINED void rotate_strip(mpc_workspace *work, int32_t begin, int32_t last, int32_t first, int32_t width)
{
    mpc_real *vector = &work->factors->basis[(begin * problem.n_x) + first];
    mpc_real carried[STRIP];
    UNROLLED for (int32_t i = 0; i < width; i++) {
        carried[i] = vector[i];
    }
    for (int32_t j = begin; j < last; j++) {
        const mpc_rotation by = work->rotation[j];
        UNROLLED for (int32_t i = 0; i < width; i++) {
            const mpc_real next = vector[problem.n_x + i];
            vector[i] = (by.cosine * carried[i]) + (by.sine * next);
            carried[i] = (by.cosine * next) - (by.sine * carried[i]);
        }
        vector = &vector[problem.n_x];
    }
    UNROLLED for (int32_t i = 0; i < width; i++) {
        vector[i] = carried[i];
    }
}

/* Turn each vector from `begin` up to `last` with the one after it, by the rotation of the same index. */
static INLINED void rotate(mpc_workspace *work, int32_t begin, int32_t last)
{
    const int32_t rest = whole_strips();
    for (int32_t first = 0; first < rest; first += STRIP) {
        rotate_strip(work, begin, last, first, STRIP);
    }
    for (int32_t first = rest; first < problem.n_x; first++) {
        rotate_strip(work, begin, last, first, 1);
    }
}

#endif
