/* The kinds of step that the solver takes. A cost table prices each kind at each value of its index, and the
 * certifier sums those prices along every path. MPC_CHARGE marks where a step happens; it counts on the host
 * and is a comment in generated code. Keep this list in step with mpc_cert/solver/steps.py. */
#ifndef MPC_STEPS_H
#define MPC_STEPS_H

typedef enum {
    STEP_CALL,        /* once: reading theta, and reporting the result */
    STEP_ITERATION,   /* each counted iteration */
    STEP_NODE,        /* each relaxation started, with fixing its binary and releasing it later */
    STEP_COLD_START,  /* setting up the first working set */
    STEP_SCAN,        /* looking for a violated row */
    STEP_SCAN_ROW,    /* by row: evaluating it in a scan */
    STEP_PROJECT,     /* by row */
    STEP_DIRECTION,   /* by size of the working set: the dual direction and the ratio test */
    STEP_MOVE,        /* by size: the step in the multipliers and the cost */
    STEP_APPEND,      /* by size: the step in x, and the new column */
    STEP_REMOVE,      /* by size * (n_free + 1) + position: the step in x, and the rotations */
    STEP_CHOOSE,      /* looking for a binary to branch on */
    STEP_BRANCH,      /* by size */
    STEP_INCUMBENT,   /* keeping an integer solution */
    STEP_BACKTRACK,   /* taking a branching off the stack */
    STEP_RESTORE,     /* by size: going back to a parent */
    STEP_REFACTOR,    /* by size: one row of a factorisation that had no snapshot */
    STEP_REFINE,      /* by size; a problem with nothing but bounds skips it and the next */
    STEP_REFINE_ROW,  /* by row: its residual in a refinement */
    STEP_CONFLICT,    /* by size: weighing the evidence that a relaxation is infeasible */
    STEP_VERIFY,      /* once, after a stall: checking the answer against every row */
    STEP_LEVERAGE,    /* by size: telling a small rate from rounding */
    STEP_KINDS
} step_kind;

#ifndef MPC_CHARGE
#define MPC_CHARGE(kind, index)
#endif

#endif
