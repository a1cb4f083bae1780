/* Depth-first branch and bound. */
#include "../active_set/binaries.h"

/* Fix the binaries that theta alone decides. False if theta alone shows that there is no solution. */
static bool apply_tests(mpc_workspace *work)
{
    bool possible = true;
    for (int32_t i = 0; i < problem.search.n_tests; i++) {
        const bool positive = affine(problem.search.test, i, work->centred) > ZERO;
        const uint8_t verdict = problem.search.test_verdict[(2 * i) + (positive ? 1 : 0)];
        const int32_t binary = (int32_t)problem.search.test_binary[i];
        if (verdict == MPC_NO_VALUE) {
            possible = false;
        } else if (verdict == MPC_UNFIXED) {
            /* this test has nothing to say */
        } else if (work->fixed[binary] == MPC_UNFIXED) {
            fix_binary(work, binary, verdict);
        } else {
            possible = possible && (work->fixed[binary] == verdict);
        }
    }
    return possible;
}

/* The binary to branch on, or n_binaries if the iterate is integer. This goes by the working set and not by
 * values, since a binary of 1e-7 can still let a big-M row through. */
static int32_t choose_binary(const mpc_workspace *work)
{
    int32_t first_loose = problem.n_binaries;
    int32_t first_unfixed = problem.n_binaries;
    MPC_CHARGE(STEP_CHOOSE, 0);
    for (int32_t binary = problem.n_binaries - 1; binary >= 0; binary--) {
        if (work->fixed[binary] == MPC_UNFIXED) {
            first_unfixed = binary;
            if (work->side[binary] == SIDE_NONE) {
                first_loose = binary;
            }
        }
    }
    return (problem.search.skips_held || (first_loose == problem.n_binaries)) ? first_loose : first_unfixed;
}

static SHARED void copy_iterate(mpc_iterate *to, const mpc_iterate *from)
{
    copy_vectors(to->x, from->x, 1);
    for (int32_t i = 0; i < (int32_t)from->size; i++) {
        to->multiplier[i] = from->multiplier[i];
        to->signed_row[i] = from->signed_row[i];
    }
    to->size = from->size;
    to->cost = from->cost;
}

/* Put the second child on the stack, and return the first child's value. */
static uint8_t branch(mpc_workspace *work, int32_t binary)
{
    const bool one_first = work->now.x[variable_of(binary)] > problem.search.branch_threshold[binary];
    mpc_branching *branching = &work->search.pending[work->search.n_pending];
    MPC_CHARGE(STEP_BRANCH, work->now.size);
    branching->binary = (uint16_t)binary;
    branching->literals = work->literals;
    branching->depth = work->depth;
    branching->value = (uint8_t)(one_first ? 0u : 1u);
    if (problem.search.warm_start) {
        const int32_t slot = (int32_t)work->search.n_pending % problem.search.n_snapshots;
        copy_iterate(&branching->parent, &work->now);
        copy_factors(work->search.snapshot[slot], work->factors, (int32_t)work->now.size);
        work->search.snapshot_owner[slot] = work->search.n_pending;
    }
    work->search.n_pending++;
    return (uint8_t)(one_first ? 1u : 0u);
}

/* Go back to where a branching that was just taken off the stack began. */
static void restore(mpc_workspace *work, const mpc_branching *branching)
{
    MPC_CHARGE(STEP_RESTORE, problem.search.warm_start ? branching->parent.size : 0);
    while (work->depth > branching->depth) {
        MPC_CHARGE(STEP_RELEASE, 0);
        work->depth--;
        release_binary(work, (int32_t)work->search.trail[work->depth]);
    }
    work->literals = branching->literals;
    if (problem.search.warm_start) {
        const int32_t slot = (int32_t)work->search.n_pending % problem.search.n_snapshots;
        copy_iterate(&work->now, &branching->parent);
        mark_sides(work);
        if (work->search.snapshot_owner[slot] == work->search.n_pending) {
            mpc_factors *spare = work->factors;
            work->factors = work->search.snapshot[slot];
            work->search.snapshot[slot] = spare;
        } else {
            refactor(work);
        }
    }
}

static relaxation solve_child(mpc_workspace *work, int32_t binary, uint8_t value)
{
    relaxation outcome = RELAXATION_OUT_OF_ITERATIONS;
    if (work->iterations < problem.max_iterations) {
        MPC_CHARGE(STEP_NODE, 0);
        work->nodes++;
        work->search.trail[work->depth] = (uint16_t)binary;
        work->depth++;
        fix_binary(work, binary, value);
        outcome = problem.search.warm_start ? enter_row(work, pushing_limit(work, binary), BRANCHED_BINARY)
                                            : start_cold(work);
        outcome = solve_relaxation(work, outcome);
    }
    return outcome;
}

static relaxation solve_root(mpc_workspace *work)
{
    relaxation outcome = RELAXATION_OUT_OF_ITERATIONS;
    MPC_CHARGE(STEP_NODE, 0);
    work->nodes = 1u;
    if (apply_tests(work)) {
        outcome = solve_relaxation(work, start_cold(work));
    } else if (count_iteration(work)) {
        outcome = RELAXATION_CLOSED;
    } else {
        /* not even one iteration is allowed */
    }
    if (problem.search.warm_start) {
        work->now.cost = ZERO; /* only differences matter, and small numbers round less */
    }
    return outcome;
}

static void begin_search(mpc_workspace *work)
{
    load_limits(work);
    work->factors = &work->search.storage[problem.search.n_snapshots];
    for (int32_t slot = 0; slot < problem.search.n_snapshots; slot++) {
        work->search.snapshot[slot] = &work->search.storage[slot];
    }
    work->search.n_pending = 0u;
}

/* Search the tree. It comes out closed if the search got to its end. */
static relaxation search(mpc_workspace *work, mpc_result *result)
{
    relaxation outcome = solve_root(work);
    while ((outcome == RELAXATION_SOLVED) || ((outcome == RELAXATION_CLOSED) && (work->search.n_pending > 0u))) {
        if (outcome == RELAXATION_CLOSED) {
            MPC_CHARGE(STEP_BACKTRACK, 0);
            work->search.n_pending--;
            const mpc_branching *branching = &work->search.pending[work->search.n_pending];
            if (!problem.search.warm_start || !prune_by_bound(work, branching->parent.cost)) {
                restore(work, branching);
                outcome = solve_child(work, (int32_t)branching->binary, branching->value);
            }
        } else if (prune_by_bound(work, work->now.cost)) {
            outcome = RELAXATION_CLOSED;
        } else {
            const int32_t binary = choose_binary(work);
            if (binary < problem.n_binaries) {
                outcome = solve_child(work, binary, branch(work, binary));
            } else {
                keep_incumbent(work, result);
                outcome = RELAXATION_CLOSED;
            }
        }
    }
    return outcome;
}
