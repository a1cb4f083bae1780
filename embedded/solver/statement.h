/* What every solver knows of its problem: the set of theta, the rows as they were given, and the first move.
 * Affine functions are stored as a constant, then one coefficient for each entry of theta - centre. Sparse rows are
 * stored one after another, and none is empty. */
#ifndef MPC_STATEMENT_H
#define MPC_STATEMENT_H

#include "config.h"

typedef struct {
    mpc_real value;
    uint32_t column;
} mpc_term;

typedef struct {
    const uint32_t *start;
    const mpc_term *term;
} mpc_sparse;

typedef struct {
    int32_t n_variables; /* of the problem and its answer */
    int32_t n_theta;
    int32_t n_facets;
    int32_t n_finite; /* the parameters that take a finite set of values */
    int32_t n_originals;
    int32_t n_moves;
    bool optimal_outside; /* presolve cut off no solution, whatever theta is */

    const mpc_real *centre;
    const mpc_real *theta_min;
    const mpc_real *theta_max;
    const mpc_real *facet; /* affine; not positive in the certified set */
    const uint16_t *finite_theta;
    const uint32_t *window_start; /* for each of those, and one more */
    const mpc_real *window;       /* ascending: the least and most that count as a value, and the value less centre */

    mpc_sparse originals;           /* the rows as they were before presolve */
    const mpc_real *original_limit; /* affine, and widened by the violation that is allowed */
    mpc_real last_places;           /* the share of a row's terms that is allowed on top */
    mpc_sparse moves;
    const mpc_real *move_offset; /* affine */
    const mpc_real *fallback;
} mpc_statement;

#endif
