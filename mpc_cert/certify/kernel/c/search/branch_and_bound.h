/* The types of depth-first branch and bound. Python reads this file, so keep it to plain declarations. */

/* As mpc_search_tables, in the kernel's coordinates. */
typedef struct {
    int32_t n_tests, n_snapshots, warm_start, skips_held;
    const double *branch_threshold;
    const double *test; /* affine */
    const int32_t *test_binary, *test_verdict;
    const int32_t *test_repeats; /* the solver computes the very same number as for the test before */
    const double *test_size;     /* of its terms, which its rounding follows */
} search_tables;

/* What a path carries for the search. It starts as zeros. */
typedef struct {
    int8_t snapshot_owner[MPC_MAX_SNAPSHOTS];
} search_state;
