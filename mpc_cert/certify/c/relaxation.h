/* embedded/solver/relaxation.h for a whole region at once. Each function emits every outcome of one decision. */
#ifndef RELAXATION_H
#define RELAXATION_H

#include "contest.h"

enum { NOBODY = -1, REVERSED = 1 << 16 };

static uint64_t spread_bits(uint64_t bits)
{
    bits &= 0xFFFFFFFFu;
    bits = (bits | bits << 16) & 0x0000FFFF0000FFFFu;
    bits = (bits | bits << 8) & 0x00FF00FF00FF00FFu;
    bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0Fu;
    bits = (bits | bits << 2) & 0x3333333333333333u;
    return (bits | bits << 1) & 0x5555555555555555u;
}

static void begin_entry(path *at, int member, bool reversed, bool may_hold)
{
    at->phase = AT_STEP;
    at->entering = member;
    at->reversed = reversed;
    at->may_hold = may_hold;
}

static void begin_fixing(path *at, int binary)
{
    begin_entry(at, 2 * binary + (value_of(at, binary) == 0), true, true);
}

static void begin_cold_start(engine *self, path *at)
{
    charge(self, at, STEP_ITERATION, 0);
    charge(self, at, STEP_COLD_START, 0);
    at->set = (working_set){NULL, 0, 0};
    at->phase = AT_COLD_START;
    at->cursor = 0;
}

static void continue_cold_start(engine *self, path *at)
{
    while (at->cursor < self->problem.n_binaries && value_of(at, at->cursor) == UNFIXED) {
        at->cursor++;
    }
    if (at->cursor < self->problem.n_binaries) {
        begin_fixing(at, at->cursor++);
    } else {
        at->cursor = NOBODY;
        at->phase = AT_SCAN;
    }
    emit(self, at);
}

static phase after_entry(const path *at)
{
    return at->cursor == NOBODY ? AT_SCAN : AT_COLD_START;
}

static affine excess_of(const engine *self, const slack *row, int member, bool reversed)
{
    const double sign = reversed ? -1 : 1;
    return scaled(sign * sign_of(member), &row->excess, member & 1 ? -sign * self->problem.width[member / 2] : 0);
}

typedef enum { NEVER, MAYBE, SURELY } certainty;

static bool in_any_past(engine *self, const visit *pasts, uint64_t hash, int scans)
{
    for (const visit *each = pasts; each != NULL && scans > 0; each = each->alternative) {
        self->work++;
        if (each->hash == hash || in_any_past(self, each->next, hash, scans - 1)) {
            return true;
        }
    }
    return false;
}

/* Whether the solver notices that it has come back to a working set, and takes the relaxation as solved.
 *
 * Every entry raises the solver's own dual cost, so it is assumed not to come back unnoticed. Rounding errors chosen
 * afresh at each comparison can seem to. Such a path goes on without them, and must then come to an end. */
static certainty stops_on_return(engine *self, path *at)
{
    int memory = self->problem.recent_scans;
    const visit *earlier = at->visited;
    for (; earlier != NULL && earlier->alternative == NULL && earlier->hash != at->set.hash; earlier = earlier->next) {
        memory--;
    }
    visit *made = TAKE(&self->memory, visit, 1);
    *made = (visit){at->visited, NULL, at->set.hash};
    at->visited = made;
    if (earlier == NULL || earlier->alternative != NULL) {
        return in_any_past(self, earlier, at->set.hash, memory) ? MAYBE : NEVER;
    }
    at->lapped = at->lapped || memory <= 0;
    return memory > 0 ? SURELY : NEVER;
}

static void scan(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    const polytope *region = at->region;
    const state *set = state_at(self, &at->set);
    const load on = load_on(self, at, set);
    contender *field = TAKE(&self->scratch, contender, 2 * set->n_slacks + 1);
    int count = 0;
    add_price(problem, at->cost, set->scan_cost);
    const certainty stops = stops_on_return(self, at);
    if (stops != NEVER) {
        emit(self, at);
        top_of_stack(self)->phase = AT_SOLVED;
    }
    if (stops == SURELY) {
        return;
    }
    field[count++] = (contender){.tag = NOBODY};
    for (int i = 0; i < set->n_slacks; i++) {
        const slack *each = &set->slacks[i];
        if (i < problem->n_binaries && holds_row(set, i)) {
            continue;
        }
        const int row = each->row, fixed = row < problem->n_binaries ? value_of(at, row) : UNFIXED;
        const double middle = value_at(&each->excess, region->middle), band = band_of(self, each, on);
        const double reach = swing_over(&each->excess, region->radius) + band - problem->tolerance[row];
        const double width = row < problem->n_ranges ? problem->width[row] : INFINITY;
        for (int side = 0; side < 2; side++) {
            /* Fixing a binary moves one of its limits onto the other. */
            const bool reversed = fixed == side;
            const int member = 2 * row + (side ^ reversed);
            const double beyond = member & 1 ? -middle - width : middle;
            if ((reversed ? -beyond : beyond) + reach >= 0) {
                const affine excess = excess_of(self, each, member, reversed);
                field[count++] =
                    (contender){scaled(1, &excess, -problem->tolerance[row]), band, member | reversed * REVERSED};
            }
        }
    }
    self->work += set->n_slacks / 2;
    count = thin_out(self, region, field, count);
    for (int i = count - 1; i >= 0; i--) {
        path next = *at;
        if (narrow_to_winner(self, &next, field, count, i)) {
            if (field[i].tag == NOBODY) {
                next.phase = AT_SOLVED;
            } else {
                begin_entry(&next, field[i].tag % REVERSED, field[i].tag >= REVERSED, false);
            }
            emit(self, &next);
        }
    }
}

static void charge_removal(engine *self, path *at, int position)
{
    const kernel_problem *problem = &self->problem;
    const int first = at->unordered ? 0 : position, last = at->unordered ? at->set.size - 1 : position;
    const int64_t *prices = price_of(problem, STEP_REMOVE, at->set.size * (problem->n_free + 1));
    for (int i = 0; i < problem->n_measures; i++) {
        int64_t most = 0;
        for (int k = first; k <= last; k++) {
            most = prices[k * problem->n_measures + i] > most ? prices[k * problem->n_measures + i] : most;
        }
        at->cost[i] += most;
    }
}

static void remove_member(engine *self, path *at, int member)
{
    uint16_t *members = TAKE(&self->memory, uint16_t, at->set.size);
    int size = 0;
    for (int k = 0; k < at->set.size; k++) {
        if (at->set.members[k] == member) {
            charge_removal(self, at, k);
        } else {
            members[size++] = at->set.members[k];
        }
    }
    at->set = (working_set){members, size, at->set.hash ^ hash_of(member)};
    /* The tie rule lets a multiplier fall below zero, and releasing such a row gives back a little of the cost. */
    at->drop += self->problem.tie_break[member / 2] * self->problem.tie_break[member / 2] / 2;
}

static void append_member(engine *self, path *at)
{
    uint16_t *members = TAKE(&self->memory, uint16_t, at->set.size + 1);
    for (int k = 0; k < at->set.size; k++) {
        members[k] = at->set.members[k];
    }
    members[at->set.size] = (uint16_t)at->entering;
    at->set = (working_set){members, at->set.size + 1, at->set.hash ^ hash_of(at->entering)};
}

/* Which side of a threshold the solver finds a number that does not depend on the parameters. */
typedef enum { BELOW, EITHER, ABOVE } side;

static side compare(const engine *self, const path *at, double value, double threshold, double noise)
{
    const double band = self->problem.exact_arithmetic || at->lapped ? 0 : smaller(noise, 0.75 * threshold);
    return value > threshold + band ? ABOVE : value > threshold - band ? EITHER : BELOW;
}

/* The contenders of the ratio test. A score is minus the entering multiplier at which the step would end. */
static int list_step_lengths(engine *self, path *at, const state *set, const entry *direction, side independent,
                             const slack *row, contender *field)
{
    const kernel_problem *problem = &self->problem;
    const uint64_t literals = spread_bits(at->fixed[0]) | spread_bits(at->fixed[1]) << 1;
    const double noise = problem->guard * direction->noisy_spread;
    double *relative = TAKE(&self->scratch, double, set->size + 1);
    const load on = load_on(self, at, set);
    int count = 0;
    if (independent != BELOW) {
        const double curvature = direction->length * direction->length;
        const affine excess = excess_of(self, row, at->entering, at->reversed);
        relative[count] = 2 * noise / direction->length;
        field[count++] = (contender){scaled(-1 / curvature, &excess, 0), band_of(self, row, on) / curvature, NOBODY,
                                     independent == EITHER};
    }
    for (int k = 0; k < set->size; k++) {
        const multiplier *each = &set->multipliers[k];
        const int index = each->member / 2;
        const double weight = at->reversed ? -direction->weight[k] : direction->weight[k];
        const side blocks = compare(self, at, weight, problem->zero_pivot * direction->spread, noise * each->leverage);
        const bool locked =
            (index < problem->n_binaries && value_of(at, index) != UNFIXED) || (problem->lock[index] & ~literals) == 0;
        if (blocks != BELOW && !locked) {
            relative[count] = noise * each->leverage / weight;
            field[count++] = (contender){scaled(-1 / weight, &each->value, -problem->tie_break[index] / weight),
                                         multiplier_band(self, each, on) / weight, each->member, blocks == EITHER};
        }
    }
    /* The direction's own rounding counts in proportion to the step, which ends at the first sure contender. */
    double longest = INFINITY;
    for (int i = 0; i < count; i++) {
        field[i].range = range_of(at->region, &field[i].score, NULL);
        longest = field[i].optional ? longest : smaller(longest, larger(-field[i].range.low, field[i].range.high));
    }
    for (int i = 0; i < count; i++) {
        field[i].band += relative[i] * smaller(longest, larger(-field[i].range.low, field[i].range.high));
    }
    return count;
}

static int longest_relaxation(const kernel_problem *problem)
{
    return 100 + 10 * problem->n_rows;
}

static void step(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    state *set = state_at(self, &at->set);
    const entry *direction = entry_of(&self->algebra, set, at->entering);
    const slack row = slack_for(&self->algebra, set, at->entering / 2);
    const side independent = compare(self, at, direction->length, problem->zero_length * direction->spread,
                                     problem->guard * direction->noisy_spread);
    if (++at->node_steps > longest_relaxation(problem)) {
        fail("the solver could cycle on this problem" REMEDY);
    }
    if (at->cursor == NOBODY) {
        charge(self, at, STEP_ITERATION, 0);
    }
    charge(self, at, STEP_PROJECT, at->entering / 2);
    charge(self, at, STEP_DIRECTION, set->size);

    if (at->may_hold && independent != ABOVE) {
        const affine excess = excess_of(self, &row, at->entering, at->reversed);
        const double band = band_of(self, &row, load_on(self, at, set)), tolerance = problem->tolerance[row.row];
        path holding = *at;
        holding.phase = after_entry(at);
        if (narrow(self, &holding, scaled(-1, &excess, tolerance), band)) {
            emit(self, &holding);
        }
        if (independent == BELOW && !narrow(self, at, scaled(1, &excess, -tolerance), band)) {
            return;
        }
    }
    at->may_hold = false;

    contender *field = TAKE(&self->scratch, contender, set->size + 1);
    int count = list_step_lengths(self, at, set, direction, independent, &row, field);
    bool may_be_infeasible = true;
    for (int i = 0; i < count; i++) {
        may_be_infeasible = may_be_infeasible && field[i].optional;
    }
    if (may_be_infeasible) {
        path closed = *at;
        closed.phase = AT_CLOSED;
        emit(self, &closed);
    }
    charge(self, at, STEP_MOVE, set->size);
    count = thin_out(self, at->region, field, count);
    for (int i = count - 1; i >= 0; i--) {
        path next = *at;
        if (narrow_to_winner(self, &next, field, count, i)) {
            if (field[i].tag == NOBODY) {
                append_member(self, &next);
                next.phase = AT_APPEND;
            } else {
                remove_member(self, &next, field[i].tag);
            }
            emit(self, &next);
        }
    }
}

#endif
