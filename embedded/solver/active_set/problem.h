/* A problem for the active-set method. During the search, x is measured from `origin`. Not every search reads every
 * field, so cppcheck is told of those that may go unused. */
#ifndef MPC_PROBLEM_H
#define MPC_PROBLEM_H

#include "../statement.h"
#include MPC_SEARCH_TYPES

typedef struct {
    mpc_statement stated;
    int32_t n_x;    /* of the iterate, which has the same unless the search gives it others */
    int32_t n_free; /* n_x less the equalities */
    int32_t n_binaries; /* their bounds are the first rows, in branching order */
    int32_t n_ranges;   /* the first n_ranges rows have a lower limit too */
    int32_t n_rows;
    /* cppcheck-suppress unusedStructMember */
    int32_t n_start; /* the rows that a cold start holds */
    uint32_t max_iterations;
    bool prunes_early;    /* the cost meets the cutoff after each row that enters, and not only at the end */
    bool refines;         /* the problem needs iterative refinement in this precision */
    bool bounds_only;     /* every row has one term */
    bool shifted;         /* the origin is not zero */
    bool locks;           /* some row has a lock that binaries can meet */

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

    mpc_sparse hessian;       /* the upper triangle, with half the diagonal */
    const mpc_real *gradient; /* affine */
} mpc_problem;

#endif
