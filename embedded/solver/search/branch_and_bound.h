/* The types of depth-first branch and bound. */
#ifndef MPC_BRANCH_AND_BOUND_H
#define MPC_BRANCH_AND_BOUND_H

#include "../active_set/iterate.h"

#ifdef MPC_STANDALONE
#define MPC_MAX_SNAPSHOTS 4
#endif

/* With every switch off, and no early pruning, this is Algorithm 1 of Shoja, Arnstrom and Axehill (2022). */
typedef struct {
    int32_t n_tests;
    int32_t n_snapshots;
    bool warm_start;       /* a node starts from its parent's solution */
    bool skips_held;       /* a binary that the working set holds at 0 or 1 is not branched on */
    const mpc_real *branch_threshold; /* a relaxed binary above it tries 1 first */
    const mpc_real *test;  /* affine; its sign picks one of two verdicts */
    const uint16_t *test_binary;
    const uint8_t *test_verdict;
} mpc_search_tables;

/* A branching whose second child is still to come. */
typedef struct {
    uint64_t literals;
    mpc_iterate parent;
    uint16_t binary;
    uint16_t depth;
    uint8_t value;
} mpc_branching;

typedef struct {
    uint16_t n_pending;
    uint16_t trail[MPC_MAX_BINARIES]; /* the binaries that branching has fixed, oldest first */
    uint16_t snapshot_owner[MPC_MAX_SNAPSHOTS];
    mpc_factors *snapshot[MPC_MAX_SNAPSHOTS]; /* of the newest branchings; older ones are factored again */
    mpc_factors storage[MPC_MAX_SNAPSHOTS + 1];
    mpc_branching pending[MPC_MAX_BINARIES];
} mpc_search_state;

#endif
