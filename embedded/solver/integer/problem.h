/* A problem for the integer solver. A level is a variable that takes one of a few values, and each value is a point
 * on the level's axes. With z the points of a plan, its cost is a multiple of
 *
 *     |factor z|^2 - 2 pull'z + the prices of its values,
 *
 * plus terms in theta alone. Tables by value have n_values entries for each level, axis or share. */
#ifndef MPC_PROBLEM_H
#define MPC_PROBLEM_H

#include "../statement.h"

typedef struct {
    mpc_statement stated;
    int32_t n_levels;
    int32_t n_values; /* the most that a level has */
    int32_t n_axes;
    int32_t n_narrowed; /* theta leaves all its values to any level after these */
    int32_t n_links;    /* of each level */
    int32_t n_rows;
    int32_t n_moving; /* the rows whose room depends on theta come first */
    int32_t n_tests;
    int32_t n_early_tests; /* these come first, and look at no other level's value */
    uint32_t max_iterations;
    bool same_counts; /* every level has n_values values */
    bool sweeps_twice;

    const uint8_t *count;       /* of each level's values */
    const uint16_t *first_axis; /* for each level, and one more */
    const uint16_t *axis_level;
    const mpc_real *point;      /* by axis and value */
    const mpc_real *price;      /* by level and value */
    const mpc_real *pull;       /* affine, by axis */
    const mpc_real *factor;     /* square, and lower triangular */
    const mpc_real *reciprocal; /* of its diagonal */
    const mpc_real *coupling;   /* factor'factor, whose diagonal is all ones */
    /* By axis, its entry of factor z: what each value of its own level adds, and then a weight for each axis. Only
     * those of earlier levels have one that is not zero. */
    const mpc_real *term;

    /* A link stands for the rows on just two levels. A level that has fewer is given some that allow anything. */
    const uint16_t *link_from;  /* by level and link: the earlier level */
    const uint32_t *link_mask;  /* by those and that level's value: a bit for each value that may follow */

    /* Any other row holds if the shares of its levels' values sum to at most its room. */
    const mpc_real *limit; /* the room where theta is the centre */
    mpc_sparse slope;
    const uint16_t *share_level;
    const mpc_real *share; /* by share and value. A row's shares are adjacent, in the order of their levels. */

    /* A test sums a row's shares from `test_start` up to `test_share`, and tries each value for that last one. */
    const uint16_t *first_test; /* for each level, and one more */
    const uint16_t *test_row;
    const uint16_t *test_start;
    const uint16_t *test_share;
    const mpc_real *test_rest; /* the least that the row's other shares can add */

    /* A value sets at most one binary. Those are numbered from 1, level by level, and 0 stands for none. */
    const uint16_t *binary;   /* by level and value */
    const uint16_t *variable; /* each binary's index in x */
    const mpc_real *gradient; /* affine, by binary, with half the Hessian's diagonal */
    const mpc_real *hessian;  /* below the diagonal, row by row */
} mpc_problem;

#endif
