/* embedded/solver/search/branch_and_bound.c for a whole region at once. */
#include "../relaxation.h"

static void apply_verdict(engine *self, path *at, int positive)
{
    const int binary = self->problem.search.test_binary[at->cursor],
              verdict = self->problem.search.test_verdict[2 * at->cursor + positive];
    if (verdict == MPC_NO_VALUE || (verdict != MPC_UNFIXED && value_of(at, binary) == 1 - verdict)) {
        charge(self, at, STEP_ITERATION, 0);
        at->phase = AT_END;
    } else if (verdict != MPC_UNFIXED) {
        at->fixed[verdict] |= (uint64_t)1 << binary;
    }
    at->cursor++;
}

/* Apply the next test on theta. */
static void start_search(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    if (at->cursor == problem->search.n_tests) {
        begin_cold_start(self, at);
        emit(self, at);
        return;
    }
    path outcomes[2] = {*at, *at};
    for (int positive = 0; positive < 2; positive++) {
        path *next = &outcomes[positive];
        do {
            apply_verdict(self, next, positive);
        } while (next->phase == AT_START && next->cursor < problem->search.n_tests &&
                 problem->search.test_repeats[next->cursor]);
    }
    if (outcomes[0].phase == outcomes[1].phase && memcmp(outcomes[0].fixed, outcomes[1].fixed, sizeof at->fixed) == 0) {
        emit(self, &outcomes[0]);
        return;
    }
    const affine *function = &((const affine *)problem->search.test)[at->cursor];
    const double band = (problem->guard + problem->extra_guard) * problem->search.test_size[at->cursor];
    for (int positive = 0; positive < 2; positive++) {
        if (restrict_to(self, &outcomes[positive], scaled(positive ? 1 : -1, function, 0), band)) {
            emit(self, &outcomes[positive]);
        }
    }
}

/* A cold start can end below its parent's cost, by what the row tolerances are worth at the parent's prices. */
static double worth_of_tolerances(const engine *self, const polytope *region, const state *set)
{
    double worth = 0;
    for (int k = 0; k < set->size; k++) {
        const interval range = range_of(region, &set->multipliers[k].value, NULL);
        worth += larger(range.high, -range.low) * self->problem.tolerance[set->multipliers[k].signed_row / 2];
    }
    return worth;
}

static int choose_binary(const engine *self, const path *at, const state *set)
{
    int first_unfixed = NOBODY;
    for (int binary = 0; binary < self->problem.n_binaries; binary++) {
        if (value_of(at, binary) == MPC_UNFIXED) {
            first_unfixed = first_unfixed == NOBODY ? binary : first_unfixed;
            if (!holds_row(set, binary)) {
                return self->problem.search.skips_held ? binary : first_unfixed;
            }
        }
    }
    return NOBODY;
}

static void begin_child(engine *self, path *at, int binary, int value)
{
    at->fixed[value] |= (uint64_t)1 << binary;
    begin_node(self, at);
    charge(self, at, STEP_RELEASE, 0); /* in advance, since a merged path forgets how deep its pieces went */
    if (self->problem.search.warm_start) {
        begin_fixing(at, binary);
    } else {
        begin_cold_start(self, at);
    }
}

/* Narrow a path to where a binary's child `value` may go first. */
static bool restrict_to_first_child(engine *self, path *at, const state *set, int binary, int value)
{
    const double branch_threshold = self->problem.search.branch_threshold[binary], width = self->problem.width[binary];
    if (fabs(branch_threshold) > 2) {
        return value == (branch_threshold < 0);
    }
    const slack *row = &set->slacks[binary];
    const double sign = value ? 1 : -1, band = band_of(self, row, load_on(self, at, set));
    return restrict_to(self, at, scaled(sign, &row->excess, sign * width * (1 - branch_threshold)), band);
}

/* Branch, or keep an integer solution. */
static void choose_next(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    const state *set = state_at(self, &at->set);
    const int binary = choose_binary(self, at, set), height = height_of(at);
    charge(self, at, STEP_CHOOSE, 0);
    if (binary == NOBODY) {
        charge(self, at, STEP_INCUMBENT, 0);
        add_incumbent(self, at, set);
        at->phase = AT_CLOSED;
        emit(self, at);
        return;
    }
    charge(self, at, STEP_BRANCH, set->size);
    at->search.snapshot_owner[height % problem->search.n_snapshots] = (int8_t)height;
    if (!problem->search.warm_start) {
        at->drop = larger(at->drop, worth_of_tolerances(self, at->region, set));
    }
    for (int value = 0; value < 2; value++) {
        path next = *at;
        if (restrict_to_first_child(self, &next, set, binary, value)) {
            branching *made = TAKE(&self->memory, branching, 1);
            *made = (branching){.parent = at->set,
                                .fixed = {at->fixed[0], at->fixed[1]},
                                .compared_with = at->incumbents,
                                .band = at->band,
                                .drop = at->drop,
                                .past = at->past,
                                .binary = binary,
                                .value = 1 - value,
                                .height = height,
                                .next = at->pending};
            next.pending = made;
            begin_child(self, &next, binary, value);
            emit(self, &next);
        }
    }
}

static void backtrack(engine *self, path *at)
{
    const branching *top = at->pending;
    if (top == NULL) {
        at->phase = AT_END;
        emit(self, at);
        return;
    }
    charge(self, at, STEP_BACKTRACK, 0);
    at->phase = AT_RESTORE;
    const bool compared = at->incumbents == top->compared_with && self->problem.suboptimality == 0;
    if (self->problem.search.warm_start && at->incumbents != NULL && !compared) {
        path cut = *at;
        cut.phase = AT_CLOSED;
        cut.pending = top->next;
        split_by_dominance(self, state_at(self, &top->parent), top->band, &cut, at);
    } else {
        emit(self, at);
    }
}

static void restore(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    const branching *top = at->pending;
    charge(self, at, STEP_RESTORE, problem->search.warm_start ? top->parent.size : 0);
    if (problem->search.warm_start &&
        at->search.snapshot_owner[top->height % problem->search.n_snapshots] != top->height) {
        charge(self, at, STEP_RESET, top->parent.size);
        for (int k = 0; k < top->parent.size; k++) {
            charge(self, at, STEP_REFACTOR, k);
            charge(self, at, STEP_PROJECT, top->parent.signed_rows[k] / 2);
        }
    }
    at->set = top->parent;
    at->fixed[0] = top->fixed[0];
    at->fixed[1] = top->fixed[1];
    at->band = top->band;
    at->drop = top->drop;
    at->past = top->past;
    at->cursor = NOBODY;
    at->pending = top->next;
    begin_child(self, at, top->binary, top->value);
    emit(self, at);
}

static void take_worse_search(search_state *kept, const search_state *other)
{
    for (int slot = 0; slot < MPC_MAX_SNAPSHOTS; slot++) {
        if (kept->snapshot_owner[slot] != other->snapshot_owner[slot]) {
            kept->snapshot_owner[slot] = NOBODY;
        }
    }
}
