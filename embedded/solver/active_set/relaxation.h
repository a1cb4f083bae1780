/* One relaxation, by the dual active-set method of Goldfarb and Idnani. */
#ifndef MPC_RELAXATION_H
#define MPC_RELAXATION_H

#include "factors.h"

#define NO_POSITION (-1)

typedef enum {
    RELAXATION_OPEN,
    RELAXATION_SOLVED,
    RELAXATION_CLOSED, /* infeasible, or no better than the incumbent */
    RELAXATION_STALLED, /* what still looks violated is rounding */
    RELAXATION_UNDECIDED, /* the same, but part of the way to a row, where the search cannot go on */
    RELAXATION_OUT_OF_ITERATIONS
} relaxation;

static bool count_iteration(mpc_workspace *work)
{
    const bool allowed = work->iterations < problem.max_iterations;
    if (allowed) {
        MPC_CHARGE(STEP_ITERATION, 0);
        work->iterations++;
    }
    return allowed;
}

/* The dominance cut. Whatever it cuts off costs at least as much, so it also counts as found: without that, the
 * certificate could not rely on a tie being cut. */
static SHARED bool prune_by_bound(mpc_workspace *work, mpc_real cost)
{
    const bool dominated = cost >= work->cutoff;
    const mpc_real lowered = cost - problem.cut_margin;
    if (dominated && (lowered < work->cutoff)) {
        work->cutoff = lowered;
    }
    return dominated;
}

static bool is_fixed(const mpc_workspace *work, int32_t row)
{
    return (row < problem.n_binaries) && (work->fixed[row] != MPC_UNFIXED);
}

/* A row that the fixed binaries turn into an equality never leaves the working set. */
static bool is_locked(const mpc_workspace *work, int32_t row)
{
    return is_fixed(work, row) || (problem.locks && ((problem.lock[row] & ~work->literals) == 0u));
}

typedef struct {
    mpc_real excess;
    int32_t signed_row;
} violation;

static INLINED void scan_rows(const mpc_workspace *work, int32_t begin, int32_t end, violation *worst)
{
    for (int32_t row = begin; row < end; row++) {
        if (work->side[row] == SIDE_NONE) {
            MPC_CHARGE(STEP_SCAN_ROW, row);
            const mpc_real activity = row_activity(row, end <= problem.n_binaries, work->now.x);
            const mpc_real over = activity - work->upper[row];
            if (over > worst->excess) {
                worst->excess = over;
                worst->signed_row = 2 * row;
            } else if (end <= problem.n_ranges) {
                const mpc_real under = work->lower[row] - activity;
                if (under > worst->excess) {
                    worst->excess = under;
                    worst->signed_row = (2 * row) + 1;
                }
            } else {
                /* the row has no lower limit */
            }
        }
    }
}

/* Find the row that is furthest past its limit. Unequal row scales settle the ties. */
static bool find_violated(const mpc_workspace *work, uint16_t *signed_row)
{
    violation worst = {ZERO, 0};
    MPC_CHARGE(STEP_SCAN, 0);
    /* One loop for each kind of row, so that the tests on the kind are settled at compile time. */
    scan_rows(work, 0, problem.n_binaries, &worst);
    scan_rows(work, problem.n_binaries, problem.n_ranges, &worst);
    scan_rows(work, problem.n_ranges, problem.n_rows, &worst);
    *signed_row = (uint16_t)worst.signed_row;
    return worst.excess > ZERO;
}

/* How far the iterate is past a limit itself, without its tolerance. */
static INLINED mpc_real excess_of(const mpc_workspace *work, uint16_t signed_row)
{
    const int32_t row = row_of(signed_row);
    const mpc_real activity = row_activity(row, false, work->now.x);
    return (is_lower(signed_row) ? (work->lower[row] - activity) : (activity - work->upper[row])) +
           problem.tolerance[row];
}

/* Express the entering row in the basis. Returns its excess, which also takes longer for a longer row. */
static INLINED mpc_real project_entering(mpc_workspace *work, uint16_t signed_row)
{
    MPC_CHARGE(STEP_PROJECT, row_of(signed_row));
    project_row(work, row_of(signed_row), sign_of(signed_row));
    return excess_of(work, signed_row);
}

/* The ratio test: the first multiplier to reach zero on a step of at most `reach`. A row counts only if taking it out
 * would leave more of the entering row than rounding does. */
static int32_t find_blocking(mpc_workspace *work, mpc_real reach, mpc_real spread)
{
    const mpc_real zero_pivot = problem.zero_pivot * spread;
    mpc_real shortest = reach;
    int32_t blocking = NO_POSITION;
    for (int32_t i = 0; i < (int32_t)work->now.size; i++) {
        const mpc_real rate = work->dual_step[i];
        if (rate > zero_pivot) {
            MPC_CHARGE(STEP_FALLING, work->now.size);
            const int32_t row = row_of(work->now.signed_row[i]);
            if (!is_locked(work, row)) {
                MPC_CHARGE(STEP_RATIO, work->now.size);
                const mpc_real ratio = (work->now.multiplier[i] + problem.tie_break[row]) / rate;
                bool blocks = ratio < shortest;
                if (blocks && (rate < (problem.sure_pivot * spread))) {
                    blocks = (rate * rate) > (zero_pivot * zero_pivot * squared_leverage(work, i));
                }
                if (blocks) {
                    shortest = ratio;
                    blocking = i;
                }
            }
        }
    }
    return blocking;
}

/* Where every row is a bound, refinement gives way to something cheaper. A variable is put right on its bound as it
 * joins the working set, and stays there because its entries in the null space are kept at exactly zero. */
static INLINED bool pins_variables(void)
{
    return problem.refines && problem.bounds_only;
}

static void add_to_working_set(mpc_workspace *work, uint16_t signed_row, mpc_real curvature)
{
    const int32_t size = (int32_t)work->now.size;
    append_column(work, size, row_of(signed_row), curvature);
    if (pins_variables()) {
        const int32_t row = row_of(signed_row);
        const mpc_real tolerance = problem.tolerance[row];
        const mpc_real limit = is_lower(signed_row) ? (work->lower[row] + tolerance) : (work->upper[row] - tolerance);
        work->now.x[terms_of(row)->column] = limit / terms_of(row)->value;
    }
    work->side[row_of(signed_row)] = side_of(signed_row);
    work->now.signed_row[size] = signed_row;
    work->now.multiplier[size] = work->entering_multiplier;
    work->now.size++;
}

static void remove_from_working_set(mpc_workspace *work, int32_t position)
{
    const int32_t size = (int32_t)work->now.size;
    remove_column(work, size, position);
    work->side[row_of(work->now.signed_row[position])] = SIDE_NONE;
    for (int32_t i = position + 1; i < size; i++) {
        work->now.signed_row[i - 1] = work->now.signed_row[i];
        work->now.multiplier[i - 1] = work->now.multiplier[i];
    }
    work->now.size--;
    if (pins_variables()) {
        mpc_real *released = &work->factors->basis[(size - 1) * problem.n_x];
        for (int32_t i = 0; i < (size - 1); i++) {
            released[terms_of(row_of(work->now.signed_row[i]))->column] = ZERO;
        }
    }
}

/* The entering row is a combination of working rows that cannot make way. That proves the relaxation infeasible if
 * the row's excess is more than the rounding of the combination. */
static bool proves_conflict(const mpc_workspace *work, uint16_t signed_row, mpc_real excess)
{
    const int32_t size = (int32_t)work->now.size;
    mpc_real rounding = problem.rounding[row_of(signed_row)];
    MPC_CHARGE(STEP_CONFLICT, size);
    for (int32_t i = 0; i < size; i++) {
        rounding += REAL_ABS(work->dual_step[i]) * problem.rounding[row_of(work->now.signed_row[i])];
    }
    return excess > rounding;
}

/* One iteration toward a row's limit. It leaves the relaxation open if another row had to make way first. */
static relaxation step_toward(mpc_workspace *work, uint16_t signed_row, bool may_hold)
{
    const int32_t size = (int32_t)work->now.size;
    relaxation outcome = RELAXATION_OPEN;

    const mpc_real excess = project_entering(work, signed_row);
    MPC_CHARGE(STEP_DIRECTION, size);
    const mpc_real spread = find_dual_step(work, size);
    const mpc_real curvature = curvature_of(work, size);
    const bool independent = curvature > (problem.zero_curvature * spread * spread);
    mpc_real reach = REAL_MAX;
    if (independent) {
        reach = excess / curvature;
    }
    const int32_t blocking = find_blocking(work, reach, spread);

    if (!independent && may_hold && (excess <= problem.tolerance[row_of(signed_row)])) {
        outcome = RELAXATION_SOLVED; /* the working rows already pin this binary to its value */
    } else if (!independent && (blocking == NO_POSITION)) {
        outcome = proves_conflict(work, signed_row, excess) ? RELAXATION_CLOSED : RELAXATION_STALLED;
    } else {
        MPC_CHARGE(STEP_MOVE, size);
        const mpc_real length =
            (blocking == NO_POSITION) ? reach : (work->now.multiplier[blocking] / work->dual_step[blocking]);
        /* What is left of a dependent row is rounding, which a high price would turn into a real move. */
        const mpc_real stride = independent ? length : ZERO;
        subtract_multiple(work->now.multiplier, length, work->dual_step, size);
        work->entering_multiplier += length;
        work->now.cost += length * (excess - (HALF * stride * curvature));
        if (blocking != NO_POSITION) {
            MPC_CHARGE(STEP_REMOVE, (size * (problem.n_free + 1)) + blocking);
            take_primal_step(work, size, stride);
            remove_from_working_set(work, blocking);
        } else if (problem.prunes_early && prune_by_bound(work, work->now.cost)) {
            outcome = RELAXATION_CLOSED; /* the dual cost only rises from here */
        } else {
            MPC_CHARGE(STEP_APPEND, size);
            take_primal_step(work, size, length);
            add_to_working_set(work, signed_row, curvature);
            outcome = RELAXATION_SOLVED;
        }
    }
    return outcome;
}

typedef enum { VIOLATED_ROW, BRANCHED_BINARY, COLD_BINARY } entrant;

/* Bring a row to its limit, counting each change of the working set. A cold start has paid for its binaries' first. */
static relaxation enter_row(mpc_workspace *work, uint16_t signed_row, entrant kind)
{
    relaxation outcome = RELAXATION_OPEN;
    bool first = true;
    work->entering = signed_row;
    work->entering_multiplier = ZERO;
    while (outcome == RELAXATION_OPEN) {
        const bool allowed = (first && (kind == COLD_BINARY)) || count_iteration(work);
        outcome =
            allowed ? step_toward(work, signed_row, first && (kind != VIOLATED_ROW)) : RELAXATION_OUT_OF_ITERATIONS;
        first = first && (outcome != RELAXATION_OPEN);
    }
    if (outcome == RELAXATION_STALLED) {
        work->stalled = true;
        if (!first) {
            outcome = RELAXATION_UNDECIDED;
        } else if (kind != VIOLATED_ROW) {
            outcome = RELAXATION_SOLVED; /* the binary is as near its value as can be told */
        } else {
            /* the relaxation ends here */
        }
    }
    return outcome;
}

/* One round of iterative refinement. Steps leave rounding in the working rows that scales with the distance
 * from the cold start; what is left afterwards scales with the rows' own terms. */
static void refine(mpc_workspace *work)
{
    const int32_t size = (int32_t)work->now.size;
    mpc_real cost = work->now.cost;
    for (int32_t j = 0; j < size; j++) {
        MPC_CHARGE(STEP_REFINE_ROW, row_of(work->now.signed_row[j]));
        const mpc_real residual = excess_of(work, work->now.signed_row[j]);
        cost += work->now.multiplier[j] * residual;
        work->projection[j] = residual;
    }
    if (size > 0) {
        work->now.cost = cost;
        solve_transposed(work->factors->triangle, work->projection, size);
        move_along(work, 0, size, ONE);
        (void)find_dual_step(work, size);
        subtract_multiple(work->now.multiplier, -ONE, work->dual_step, size);
    }
}

static void forget_scans(mpc_workspace *work)
{
    for (int32_t i = 0; problem.refines && (i < MPC_RECENT_SCANS); i++) {
        work->recent[i] = 0u;
    }
}

/* Whether one of the last few scans had this working set. In exact arithmetic every entry raises the cost, so only
 * rounding can lead back, and what still looks violated then is rounding too. */
static bool repeats_recent_scan(mpc_workspace *work)
{
    uint64_t hash = 1u;
    bool seen = false;
    for (int32_t j = 0; j < (int32_t)work->now.size; j++) {
        const uint32_t spread = ((uint32_t)work->now.signed_row[j] + 1u) * 0x9E3779B9u;
        const uint64_t mixed = (uint64_t)spread ^ ((uint64_t)spread >> 15u);
        hash += mixed * mixed;
    }
    uint64_t newer = hash;
    for (int32_t i = 0; i < MPC_RECENT_SCANS; i++) {
        const uint64_t older = work->recent[i];
        seen = (older == hash) || seen;
        work->recent[i] = newer;
        newer = older;
    }
    return seen;
}

/* Refine the iterate, and find the row that has to enter next, if there is one. */
static INLINED bool find_entrant(mpc_workspace *work, uint16_t *signed_row)
{
    bool cycling = false;
    if (problem.refines && !pins_variables()) {
        MPC_CHARGE(STEP_REFINE, work->now.size);
        refine(work);
        cycling = repeats_recent_scan(work);
        work->stalled = work->stalled || cycling;
    }
    return find_violated(work, signed_row) && !cycling;
}

/* A relaxation that stalled has left some row violated, so the answer must show that it is right all the same. */
static bool meets_rows(const mpc_workspace *work, const mpc_real *x)
{
    bool met = true;
    MPC_CHARGE(STEP_VERIFY, 0);
    for (int32_t row = problem.n_binaries; row < problem.n_rows; row++) {
        const mpc_real activity = row_activity(row, false, x);
        const mpc_real leeway = problem.leeway[row - problem.n_binaries];
        met = met && ((activity - work->upper[row]) <= leeway);
        if (row < problem.n_ranges) {
            met = met && ((work->lower[row] - activity) <= leeway);
        }
    }
    return met;
}

#endif
