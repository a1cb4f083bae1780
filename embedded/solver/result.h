#ifndef MPC_RESULT_H
#define MPC_RESULT_H

#include "config.h"

typedef enum {
    MPC_UNSOLVED = 0,
    MPC_OPTIMAL,
    MPC_INFEASIBLE,
    MPC_BOUND_REACHED, /* out of iterations; the result holds the best solution so far, if any */
    MPC_BAD_INPUT, /* theta holds a NaN or an infinity */
    MPC_OUTSIDE_SET, /* theta is outside the set; a solution, if any, is feasible but may not be the best */
    MPC_UNVERIFIED /* rounding kept the solver from a verdict; a solution, if any, is feasible */
} mpc_status;

/* Without a solution, x and the objective are zero and u0 is the fallback. */
typedef struct {
    mpc_real x[MPC_N_X]; /* the problem's variables, in its order */
    mpc_real u0[MPC_MAX_INPUTS]; /* the inputs to apply now */
    mpc_real objective;
    uint32_t iterations;
    uint32_t nodes;
    bool has_solution; /* x is integer feasible, even if the bound cut the search short */
    bool certified; /* theta lies in the certified set */
} mpc_result;

#endif
