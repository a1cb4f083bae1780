#ifndef MPC_SOLVER_H
#define MPC_SOLVER_H

#include "result.h"
#include MPC_WORKSPACE

/* Solve for one theta, in at most MPC_MAX_ITERATIONS iterations. A call never depends on an earlier one. */
mpc_status mpc_solve(mpc_workspace *workspace, const mpc_real theta[MPC_MAX_PARAMETERS], mpc_result *result);

#endif
