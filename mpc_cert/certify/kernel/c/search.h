/* embedded/solver/search.h for a whole region at once. */
#ifndef SEARCH_H
#define SEARCH_H

#include "dominance.h"
#include "relaxation.h"

static void begin_node(engine *self, path *at)
{
    charge(self, at, STEP_NODE, 0);
    at->node_steps = 0;
    at->visited = NULL;
    if (self->task->focus != NULL) {
        APPEND(&self->visits, uint64_t, at->fixed[0]);
        APPEND(&self->visits, uint64_t, at->fixed[1]);
    }
}

static void apply_verdict(engine *self, path *at, int positive)
{
    const int binary = self->problem.test_binary[at->cursor],
              verdict = self->problem.test_verdict[2 * at->cursor + positive];
    if (verdict == NO_VALUE || (verdict != UNFIXED && value_of(at, binary) == 1 - verdict)) {
        charge(self, at, STEP_ITERATION, 0);
        at->phase = AT_END;
    } else if (verdict != UNFIXED) {
        at->fixed[verdict] |= (uint64_t)1 << binary;
    }
    at->cursor++;
}

static void apply_test(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    if (at->cursor == problem->n_tests) {
        begin_cold_start(self, at);
        emit(self, at);
        return;
    }
    path outcomes[2] = {*at, *at};
    for (int positive = 0; positive < 2; positive++) {
        path *next = &outcomes[positive];
        do {
            apply_verdict(self, next, positive);
        } while (next->phase == AT_TEST && next->cursor < problem->n_tests && problem->test_repeats[next->cursor]);
    }
    if (outcomes[0].phase == outcomes[1].phase && memcmp(outcomes[0].fixed, outcomes[1].fixed, sizeof at->fixed) == 0) {
        emit(self, &outcomes[0]);
        return;
    }
    const affine *function = &((const affine *)problem->test)[at->cursor];
    const double band = (problem->guard + problem->extra_guard) * problem->test_size[at->cursor];
    for (int positive = 0; positive < 2; positive++) {
        if (narrow(self, &outcomes[positive], scaled(positive ? 1 : -1, function, 0), band)) {
            emit(self, &outcomes[positive]);
        }
    }
}

/* A full step has been taken. The fast solver compares its cost before it updates the factors. */
static void finish_entry(engine *self, path *at)
{
    path cut = *at;
    cut.phase = AT_CLOSED;
    charge(self, at, STEP_APPEND, at->set.size - 1);
    at->phase = after_entry(at);
    if (self->problem.warm && at->incumbents != NULL && !at->lapped) {
        const state *set = state_at(self, &at->set);
        split_by_dominance(self, set, larger(at->band, cost_band(self, at, set)), &cut, at);
    } else {
        emit(self, at);
    }
}

/* A cold start can end below its parent's cost, by what the row tolerances are worth at the parent's prices. */
static double worth_of_tolerances(const engine *self, const polytope *region, const state *set)
{
    double worth = 0;
    for (int k = 0; k < set->size; k++) {
        const interval range = range_of(region, &set->multipliers[k].value, NULL);
        worth += larger(range.high, -range.low) * self->problem.tolerance[set->multipliers[k].member / 2];
    }
    return worth;
}

static void finish_relaxation(engine *self, path *at)
{
    const state *set = state_at(self, &at->set);
    at->band = larger(at->band, cost_band(self, at, set));
    at->phase = AT_CHOICE;
    /* A warm solve has just compared this cost, and a second look could only cut sooner. That matters only for
     * knowing which incumbent the solver holds. */
    if ((!self->problem.warm || self->problem.suboptimality > 0) && at->incumbents != NULL) {
        path cut = *at;
        cut.phase = AT_CLOSED;
        split_by_dominance(self, set, at->band, &cut, at);
    } else {
        emit(self, at);
    }
}

static int choose_binary(const engine *self, const path *at, const state *set)
{
    int first_unfixed = NOBODY;
    for (int binary = 0; binary < self->problem.n_binaries; binary++) {
        if (value_of(at, binary) == UNFIXED) {
            first_unfixed = first_unfixed == NOBODY ? binary : first_unfixed;
            if (!holds_row(set, binary)) {
                return self->problem.warm ? binary : first_unfixed;
            }
        }
    }
    return NOBODY;
}

static void begin_child(engine *self, path *at, int binary, int value)
{
    at->fixed[value] |= (uint64_t)1 << binary;
    begin_node(self, at);
    if (self->problem.warm) {
        begin_fixing(at, binary);
    } else {
        begin_cold_start(self, at);
    }
}

/* Narrow a path to where a binary's child `value` may go first. */
static bool narrow_to_first_child(engine *self, path *at, const state *set, int binary, int value)
{
    const double pivot = self->problem.pivot[binary], width = self->problem.width[binary];
    if (fabs(pivot) > 2) {
        return value == (pivot < 0);
    }
    const slack *row = &set->slacks[binary];
    const double sign = value ? 1 : -1, band = band_of(self, row, load_on(self, at, set));
    return narrow(self, at, scaled(sign, &row->excess, sign * width * (1 - pivot)), band);
}

static void branch_or_keep(engine *self, path *at)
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
    at->snapshot_owner[height % problem->n_snapshots] = (int8_t)height;
    if (!problem->warm) {
        at->drop = larger(at->drop, worth_of_tolerances(self, at->region, set));
    }
    for (int value = 0; value < 2; value++) {
        path next = *at;
        if (narrow_to_first_child(self, &next, set, binary, value)) {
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
    if (self->problem.warm && at->incumbents != NULL && !compared) {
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
    charge(self, at, STEP_RESTORE, problem->warm ? top->parent.size : 0);
    if (problem->warm && at->snapshot_owner[top->height % problem->n_snapshots] != top->height) {
        for (int k = 0; k < top->parent.size; k++) {
            charge(self, at, STEP_REFACTOR, k);
            charge(self, at, STEP_PROJECT, top->parent.members[k] / 2);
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

/* Push every way in which a path can go on. Returns how many there are. */
static int advance(engine *self, const path *from)
{
    path at = *(self->current = from);
    const int64_t before = LENGTH(&self->stack, path);
    const arena_mark mark = self->scratch.at;
    const phase now = at.phase;
    if (*self->task->abandoned) {
        fail("the task was abandoned");
    }
    forget_if_full(&self->algebra);
    self->work += 4;
    self->faint.seen = false;
    if (at.lapped && (now == AT_SOLVED || now == AT_CLOSED)) {
        return 0;
    }
    switch (now) {
    case AT_TEST: apply_test(self, &at); break;
    case AT_COLD_START: continue_cold_start(self, &at); break;
    case AT_SCAN: scan(self, &at); break;
    case AT_STEP: step(self, &at); break;
    case AT_APPEND: finish_entry(self, &at); break;
    case AT_SOLVED: finish_relaxation(self, &at); break;
    case AT_CHOICE: branch_or_keep(self, &at); break;
    case AT_CLOSED: backtrack(self, &at); break;
    case AT_RESTORE: restore(self, &at); break;
    case AT_END: break;
    }
    self->scratch.at = mark;
    const int count = (int)(LENGTH(&self->stack, path) - before);
    /* Only conditions can show a region to be empty. Otherwise every parameter must have somewhere to go. */
    if (count == 0 && at.conditions == NULL) {
        fail("a region was left without an outcome");
    }
    return count;
}

#endif
