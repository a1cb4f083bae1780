/* The description of a problem. Affine functions are stored as a constant, then one coefficient for each
 * entry of theta - centre. Sparse rows are stored one after another, and none is empty. During the search, x is
 * measured from `origin`. Not every search reads every field, so cppcheck is told of those that may go unused. */
#ifndef MPC_PROBLEM_H
#define MPC_PROBLEM_H

#include "config.h"
#include MPC_SEARCH_TYPES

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
    int32_t n_x;    /* of the iterate, which has the same unless the search gives it others */
    int32_t n_free; /* n_x less the equalities */
    int32_t n_theta;
    int32_t n_binaries; /* their bounds are the first rows, in branching order */
    int32_t n_ranges;   /* the first n_ranges rows have a lower limit too */
    int32_t n_rows;
    /* cppcheck-suppress unusedStructMember */
    int32_t n_start; /* the rows that a cold start holds */
    int32_t n_facets;
    int32_t n_finite; /* the parameters that take a finite set of values */
    int32_t n_originals;
    int32_t n_moves;
    uint32_t max_iterations;
    bool prunes_early;    /* the cost meets the cutoff after each row that enters, and not only at the end */
    bool refines;         /* the problem needs iterative refinement in this precision */
    bool bounds_only;     /* every row has one term */
    bool shifted;         /* the origin is not zero */
    bool locks;           /* some row has a lock that binaries can meet */
    bool optimal_outside; /* presolve cut off no solution, whatever theta is */

    const mpc_real *origin;    /* only if shifted */
    /* cppcheck-suppress unusedStructMember */
    const mpc_real *basis;     /* orthonormal in the Hessian's inner product, within the equalities */
    /* cppcheck-suppress unusedStructMember */
    const mpc_real *minimiser; /* affine: the optimum under the equalities and the rows of a cold start */
    /* cppcheck-suppress unusedStructMember */
    const uint16_t *start_row;
    /* cppcheck-suppress unusedStructMember */
    const mpc_real *start_multiplier; /* affine */
    /* cppcheck-suppress unusedStructMember */
    const mpc_real *start_triangle;
    mpc_sparse rows;
    /* cppcheck-suppress unusedStructMember */
    const mpc_real *upper; /* affine */
    /* cppcheck-suppress unusedStructMember */
    const mpc_real *width; /* upper limit less lower limit */
    const mpc_real *tolerance;
    const mpc_real *rounding;  /* how far arithmetic alone may move a row's activity */
    const mpc_real *leeway;    /* how far past its tolerance a row is still right; none for the binaries' bounds */
    const mpc_real *tie_break; /* added to a multiplier in the ratio test's comparisons */
    /* cppcheck-suppress unusedStructMember */
    const uint64_t *literal;   /* for each binary, the bits of its two values; the later binaries have none */
    const uint64_t *lock;      /* the literals that turn a row into an equality */
    mpc_real zero_pivot;
    mpc_real sure_pivot; /* between the two, a rate counts only if it is above what the factors make of rounding */
    mpc_real zero_curvature;
    mpc_real cut_margin;
    /* cppcheck-suppress unusedStructMember */
    mpc_real suboptimality;
    mpc_search_tables search;

    const mpc_real *centre;
    const mpc_real *theta_min;
    const mpc_real *theta_max;
    const mpc_real *facet; /* affine; not positive in the certified set */
    const uint16_t *finite_theta;
    const uint32_t *window_start; /* for each of those, and one more */
    const mpc_real *window;       /* ascending: the least and most that count as a value, and the value less centre */

    mpc_sparse hessian;       /* the upper triangle, with half the diagonal */
    const mpc_real *gradient; /* affine */
    mpc_sparse originals;     /* the rows as they were before presolve */
    const mpc_real *original_limit; /* affine, and widened by the violation that is allowed */
    mpc_real last_places;           /* the share of a row's terms that is allowed on top */
    mpc_sparse moves;
    const mpc_real *move_offset; /* affine */
    const mpc_real *fallback;
} mpc_problem;

#endif
