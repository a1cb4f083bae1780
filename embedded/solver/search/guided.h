/* The types of the guided search. The iterate holds each step's states and then its decisions. A function of a step is
 * a constant, then one coefficient for each of those. */
#ifndef MPC_GUIDED_H
#define MPC_GUIDED_H

#include "../active_set/iterate.h"

#ifdef MPC_STANDALONE
#define MPC_MAX_STEPS 1024
#define MPC_MAX_STRIP 13 /* of linalg/basis.h */
#endif

/* Planes are numbered from zero, and the leaves after them. */
typedef struct {
    int32_t n_planes;
    int32_t n_levels; /* the most planes on the way to a leaf */
    const mpc_real *plane;
    const uint16_t *child; /* for each plane, where its function is not positive and where it is */
} mpc_tree;

typedef struct {
    int32_t n_steps;
    int32_t n_states;
    int32_t n_decisions;
    const mpc_real *first_state; /* affine */
    const uint32_t *first_row;   /* of each step, and after the last */
    const uint32_t *first_variable;

    mpc_tree guide; /* over theta; each leaf has a list of sequences */
    const uint32_t *list_start;
    const uint16_t *list;

    /* A tail is a mode and the tail after it. A sequence is a tail of the first step. */
    const uint16_t *tail_mode;
    const uint16_t *tail_next;
    const uint16_t *tail_cap; /* if not zero, the iterations of a sequence that only rounding could lead it past */
    /* For each decision of a tail's first step, its best value where no row binds, as a function of the states. The
     * coefficients after those are the decision's entries in the step's basis vectors. */
    const mpc_real *law;

    const mpc_real *dynamics; /* for each mode, a function for each next state */
    const mpc_real *cost;     /* for each mode, a function for the constant and one for each entry to be multiplied by */
    const uint32_t *limit_start;
    const mpc_real *limit; /* lower and upper for each row of the mode's step, widened by its tolerance */
    const mpc_real *widening; /* for each row, how much further out it is held than the guide's proof needs */

    /* A mode may stand for several values of its step's binaries. Each is a leaf, with the step's part of x. */
    mpc_tree cases;
    const uint16_t *case_root;
    const uint32_t *variable_start;
    const mpc_real *variable;
    const mpc_real *variable_limit; /* lower, upper, and the most that clamping may move it by */
} mpc_search_tables;

typedef struct {
    mpc_factors storage;
    mpc_real best[MPC_MAX_X];
    mpc_real doubt; /* the least that a sequence might cost which rounding left undecided */
    uint16_t best_sequence;
    uint16_t tail[MPC_MAX_STEPS]; /* of the sequence at hand */
} mpc_search_state;

#endif
