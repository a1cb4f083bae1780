/* embedded/solver/active_set/relaxation.h on a whole region. Each function emits every outcome of one decision. */
#ifndef RELAXATION_H
#define RELAXATION_H

#include "argmax_split.h"
#include "dominance.h"

enum { NOBODY = -1, REVERSED = 1 << 16 };

static uint64_t interleave_zeros(uint64_t bits)
{
    bits &= ((uint64_t)1 << MPC_LITERAL_BINARIES) - 1;
    bits = (bits | bits << 16) & 0x0000FFFF0000FFFFu;
    bits = (bits | bits << 8) & 0x00FF00FF00FF00FFu;
    bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0Fu;
    bits = (bits | bits << 2) & 0x3333333333333333u;
    return (bits | bits << 1) & 0x5555555555555555u;
}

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

static void begin_entry(path *at, int signed_row, bool reversed, bool may_hold)
{
    at->phase = AT_STEP;
    at->entering = signed_row;
    at->reversed = reversed;
    at->may_hold = may_hold;
    at->part_way = false;
}

static void begin_fixing(path *at, int binary)
{
    begin_entry(at, 2 * binary + (value_of(at, binary) == 0), true, true);
}

static void begin_cold_start(engine *self, path *at)
{
    charge(self, at, STEP_ITERATION, 0);
    charge(self, at, STEP_COLD_START, 0);
    uint16_t *signed_rows = TAKE(&self->memory, uint16_t, self->problem.n_start + 1);
    at->set = (working_set){signed_rows, self->problem.n_start, 0};
    for (int k = 0; k < at->set.size; k++) {
        signed_rows[k] = (uint16_t)self->problem.start_row[k];
        at->set.hash ^= hash_of(signed_rows[k]);
    }
    at->past = (load){0};
    at->phase = AT_COLD_START;
    at->cursor = 0;
}

static affine excess_of(const engine *self, const slack *row, int signed_row, bool reversed)
{
    const double sign = reversed ? -1 : 1;
    return scaled(sign * sign_of(signed_row), &row->excess,
                  signed_row & 1 ? -sign * self->problem.width[signed_row / 2] : 0);
}

/* Emit the part where a binary lies beyond its value and enters by its own limit. False if nothing else is left. */
static bool split_off_beyond(engine *self, path *at, int binary)
{
    state *set = state_at(self, &at->set);
    const slack row = slack_for(&self->algebra, set, binary);
    const int signed_row = 2 * binary + (value_of(at, binary) == 0);
    const affine excess = excess_of(self, &row, signed_row, false);
    const double band = band_of(self, &row, load_on(self, at, set)), tolerance = self->problem.tolerance[binary];
    path beyond = *at;
    if (restrict_to(self, &beyond, scaled(1, &excess, -tolerance), band)) {
        begin_entry(&beyond, signed_row, false, true);
        emit(self, &beyond);
    }
    return restrict_to(self, at, scaled(-1, &excess, tolerance), band);
}

static void continue_cold_start(engine *self, path *at)
{
    while (at->cursor < self->problem.n_binaries && value_of(at, at->cursor) == MPC_UNFIXED) {
        at->cursor++;
    }
    if (at->cursor < self->problem.n_binaries) {
        const int binary = at->cursor++;
        charge(self, at, STEP_ENTER, at->set.size);
        if (self->problem.n_start > 0 && !split_off_beyond(self, at, binary)) {
            return;
        }
        begin_fixing(at, binary);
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
    int memory = self->problem.notices_cycles ? MPC_RECENT_SCANS : 0;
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
    at->cycled = at->cycled || memory <= 0;
    return memory > 0 ? SURELY : NEVER;
}

static void emit_stalled(engine *self, const path *at, phase next)
{
    path stalled = *at;
    if (!stalled.stalled) {
        charge(self, &stalled, STEP_VERIFY, 0);
    }
    stalled.stalled = true;
    stalled.phase = next;
    emit(self, &stalled);
}

/* The rows that a scan may find violated under this load, with the binaries first. Returns how many there are. */
static int slacks_at_risk(engine *self, const state *set, load on, const slack **slacks)
{
    *slacks = set->slacks;
    if (on.force <= set->safe_force && on.distance <= set->safe_distance) {
        return set->n_slacks;
    }
    slack *every = TAKE(&self->scratch, slack, self->problem.n_rows);
    int count = 0;
    revisit(&self->algebra, set);
    for (int row = 0; row < self->problem.n_rows; row++) {
        if (row < self->problem.n_binaries || !holds_row(set, row)) {
            every[count++] = slack_of(&self->algebra, set, row);
        }
    }
    *slacks = every;
    return count;
}

static void scan(engine *self, path *at)
{
    const kernel_problem *problem = &self->problem;
    const polytope *region = at->region;
    const state *set = state_at(self, &at->set);
    const load on = load_on(self, at, set);
    const slack *slacks;
    const int n_slacks = slacks_at_risk(self, set, on, &slacks);
    candidate *candidates = TAKE(&self->scratch, candidate, 2 * n_slacks + 1);
    int count = 0;
    add_cost(problem, at->cost, set->scan_cost);
    const certainty stops = stops_on_return(self, at);
    if (stops != NEVER) {
        emit_stalled(self, at, AT_SOLVED);
    }
    if (stops == SURELY) {
        return;
    }
    candidates[count++] = (candidate){.tag = NOBODY};
    for (int i = 0; i < n_slacks; i++) {
        const slack *each = &slacks[i];
        if (i < problem->n_binaries && holds_row(set, i)) {
            continue;
        }
        const int row = each->row, fixed = row < problem->n_binaries ? value_of(at, row) : MPC_UNFIXED;
        const double middle = value_at(&each->excess, region->middle), band = band_of(self, each, on);
        const double reach = swing_over(&each->excess, region->radius) + band - problem->tolerance[row];
        const double width = row < problem->n_ranges ? problem->width[row] : INFINITY;
        for (int side = 0; side < 2; side++) {
            /* Fixing a binary moves one of its limits onto the other. */
            const bool reversed = fixed == side;
            const int signed_row = 2 * row + (side ^ reversed);
            const double beyond = signed_row & 1 ? -middle - width : middle;
            if ((reversed ? -beyond : beyond) + reach >= 0) {
                const affine excess = excess_of(self, each, signed_row, reversed);
                candidates[count++] =
                    (candidate){scaled(1, &excess, -problem->tolerance[row]), band, signed_row | reversed * REVERSED};
            }
        }
    }
    self->work += n_slacks / 2;
    count = drop_dominated(self, region, candidates, count);
    for (int i = count - 1; i >= 0; i--) {
        path next = *at;
        if (restrict_to_argmax(self, &next, candidates, count, i)) {
            if (candidates[i].tag == NOBODY) {
                next.phase = AT_SOLVED;
            } else {
                charge(self, &next, STEP_ENTER, set->size);
                begin_entry(&next, candidates[i].tag % REVERSED, candidates[i].tag >= REVERSED, false);
            }
            emit(self, &next);
        }
    }
}

static void charge_removal(engine *self, path *at, int position)
{
    const kernel_problem *problem = &self->problem;
    const int first = at->unordered ? 0 : position, last = at->unordered ? at->set.size - 1 : position;
    const int64_t *step_costs = step_cost(problem, STEP_REMOVE, at->set.size * (problem->n_free + 1));
    for (int i = 0; i < problem->n_measures; i++) {
        int64_t most = 0;
        for (int k = first; k <= last; k++) {
            most = step_costs[k * problem->n_measures + i] > most ? step_costs[k * problem->n_measures + i] : most;
        }
        at->cost[i] += most;
    }
}

static void remove_from_working_set(engine *self, path *at, int signed_row)
{
    uint16_t *signed_rows = TAKE(&self->memory, uint16_t, at->set.size);
    int size = 0;
    for (int k = 0; k < at->set.size; k++) {
        if (at->set.signed_rows[k] == signed_row) {
            charge_removal(self, at, k);
        } else {
            signed_rows[size++] = at->set.signed_rows[k];
        }
    }
    at->set = (working_set){signed_rows, size, at->set.hash ^ hash_of(signed_row)};
    /* The tie rule lets a multiplier fall below zero, and releasing such a row gives back a little of the cost. */
    at->drop += self->problem.tie_break[signed_row / 2] * self->problem.tie_break[signed_row / 2] / 2;
}

static void add_to_working_set(engine *self, path *at)
{
    uint16_t *signed_rows = TAKE(&self->memory, uint16_t, at->set.size + 1);
    for (int k = 0; k < at->set.size; k++) {
        signed_rows[k] = at->set.signed_rows[k];
    }
    signed_rows[at->set.size] = (uint16_t)at->entering;
    at->set = (working_set){signed_rows, at->set.size + 1, at->set.hash ^ hash_of(at->entering)};
}

/* Which side of a threshold the solver finds a number that does not depend on the parameters. */
typedef enum { BELOW, EITHER, ABOVE } side;

static side compare(const engine *self, const path *at, double value, double threshold, double noise)
{
    const double band = self->problem.exact_arithmetic || at->cycled ? 0 : smaller(noise, 0.75 * threshold);
    return value > threshold + band ? ABOVE : value > threshold - band ? EITHER : BELOW;
}

static bool is_fixed(const engine *self, const path *at, int row)
{
    return row < self->problem.n_binaries && value_of(at, row) != MPC_UNFIXED;
}

static bool is_locked(const engine *self, const path *at, int row)
{
    const uint64_t literals = interleave_zeros(at->fixed[0]) | interleave_zeros(at->fixed[1]) << 1;
    return is_fixed(self, at, row) || (self->problem.lock[row] & ~literals) == 0;
}

/* The solver takes a rate below this share of the spread for rounding. */
static double least_pivot(const kernel_problem *problem, const multiplier *each)
{
    return smaller(problem->zero_pivot * larger(each->leverage, 1), problem->sure_pivot);
}

/* What the ratio test spends on the rows whose multipliers may fall, which does not depend on the parameters. It also
 * works out the leverage of any row with a small rate that may reach zero on a step of `reach`. */
static void charge_ratio_test(engine *self, path *at, const state *set, const entry *direction, double reach)
{
    const kernel_problem *problem = &self->problem;
    const double zero = problem->zero_pivot * direction->spread;
    for (int k = 0; k < set->size; k++) {
        const multiplier *each = &set->multipliers[k];
        const double weight = at->reversed ? -direction->weight[k] : direction->weight[k];
        const double doubt = problem->guard * direction->noisy_spread * each->leverage;
        const int row = each->signed_row / 2;
        /* The solver may hold a fixed binary by its other limit, and then the weight has the other sign. */
        const double rate = is_fixed(self, at, row) ? fabs(weight) : weight;
        /* Its factors keep the rounding of earlier working sets, so allow all that would not change its path. */
        if (!(rate + larger(doubt, least_pivot(problem, each) * direction->spread) > zero)) {
            continue;
        }
        charge(self, at, STEP_FALLING, set->size);
        if (is_locked(self, at, row)) {
            continue;
        }
        charge(self, at, STEP_RATIO, set->size);
        if (weight + doubt > zero && weight - doubt < problem->sure_pivot * direction->spread) {
            const double band = multiplier_band(self, each, load_on(self, at, set));
            const double lowest = range_of(at->region, &each->value, NULL).low - band;
            if (!(lowest + problem->tie_break[row] > (weight + doubt) * reach)) {
                charge(self, at, STEP_LEVERAGE, set->size);
            }
        }
    }
}

/* The candidates of the ratio test. A score is minus the entering multiplier at which the step would end. */
static int list_step_lengths(engine *self, path *at, const state *set, const entry *direction, side independent,
                             const slack *row, candidate *candidates)
{
    const kernel_problem *problem = &self->problem;
    const double noise = problem->guard * direction->noisy_spread;
    double *relative = TAKE(&self->scratch, double, set->size + 1);
    const load on = load_on(self, at, set);
    int count = 0;
    if (independent != BELOW) {
        const double curvature = direction->length * direction->length;
        const affine excess = excess_of(self, row, at->entering, at->reversed);
        relative[count] = 2 * noise / direction->length;
        candidates[count++] = (candidate){scaled(-1 / curvature, &excess, 0), band_of(self, row, on) / curvature,
                                          NOBODY, independent == EITHER};
    }
    double reach = INFINITY;
    if (independent == ABOVE && relative[0] < 0.5) {
        reach = 2 * larger(candidates[0].band - range_of(at->region, &candidates[0].score, NULL).low, 0);
    }
    charge_ratio_test(self, at, set, direction, reach);
    for (int k = 0; k < set->size; k++) {
        const multiplier *each = &set->multipliers[k];
        const int index = each->signed_row / 2;
        const double weight = at->reversed ? -direction->weight[k] : direction->weight[k];
        const double doubt = noise * each->leverage;
        const side blocks = compare(self, at, weight, least_pivot(problem, each) * direction->spread, doubt);
        if (blocks != BELOW && !is_locked(self, at, index)) {
            relative[count] = doubt / weight;
            candidates[count++] =
                (candidate){scaled(-1 / weight, &each->value, -problem->tie_break[index] / weight),
                            multiplier_band(self, each, on) / weight, each->signed_row, blocks == EITHER};
        }
    }
    /* The direction's own rounding counts in proportion to the step, which ends at the first sure candidate. */
    double longest = INFINITY;
    for (int i = 0; i < count; i++) {
        candidates[i].range = range_of(at->region, &candidates[i].score, NULL);
        longest = candidates[i].optional ? longest
                                         : smaller(longest, larger(-candidates[i].range.low, candidates[i].range.high));
    }
    for (int i = 0; i < count; i++) {
        candidates[i].band +=
            relative[i] * smaller(longest, larger(-candidates[i].range.low, candidates[i].range.high));
    }
    return count;
}

/* The forces once the entering limit's multiplier has reached `entering_multiplier`. Returns how many there are. */
static int forces_part_way(const engine *self, const path *at, const state *set, const entry *direction,
                           const affine *entering_multiplier, affine *forces)
{
    const double *gain = self->problem.gain, sign = at->reversed ? -1 : 1;
    memcpy(forces, set->forces, sizeof(affine) * (size_t)set->n_forces);
    for (int k = 0; k < set->size; k++) {
        forces[k] = combine(1, &forces[k], -sign * direction->weight[k] * gain[set->multipliers[k].signed_row / 2],
                            entering_multiplier);
    }
    forces[set->n_forces] = scaled(gain[at->entering / 2], entering_multiplier, 0);
    return set->n_forces + 1;
}

/* A step ends where a working row's multiplier is zero. That is backward if the tie rule had let it fall below. If the
 * entering row counts as dependent, x does not move along the little that is left of it. */
static void note_breakpoint(engine *self, path *at, const state *set, const entry *direction, side independent,
                            int signed_row)
{
    const kernel_problem *problem = &self->problem;
    int k = 0;
    while (set->multipliers[k].signed_row != signed_row) {
        k++;
    }
    const affine entering_multiplier =
        scaled((at->reversed ? -1 : 1) / direction->weight[k], &set->multipliers[k].value, 0);
    const interval multipliers = range_of(at->region, &entering_multiplier, NULL);
    affine *forces = TAKE(&self->scratch, affine, set->n_forces + 1);
    const int count = forces_part_way(self, at, set, direction, &entering_multiplier, forces), row = at->entering / 2;
    if (independent != ABOVE) {
        forces[count - 1] = scaled(problem->gain[row] + direction->length / problem->guard, &entering_multiplier, 0);
    }
    at->past.force = larger(at->past.force, largest_force(self, at->region, forces, count));
    at->past.distance = larger(at->past.distance, -multipliers.low * direction->length);
    at->band = larger(at->band, problem->guard * larger(multipliers.high, -multipliers.low) * problem->size[row]);
    at->part_way = true;
}

/* No row can make way. The relaxation is infeasible, or it stalls if the excess may be rounding. Part of the way to
 * a limit the solver would give up instead, and then only the check of its answer is still to come. */
static void emit_conflict(engine *self, const path *at, const state *set, const entry *direction, const slack *row,
                          bool is_binary)
{
    const kernel_problem *problem = &self->problem;
    path closed = *at;
    double rounding = problem->rounding[row->row];
    for (int k = 0; k < set->size; k++) {
        const multiplier *each = &set->multipliers[k];
        const double noise = problem->exact_arithmetic ? 0 : problem->guard * direction->noisy_spread * each->leverage;
        rounding += (fabs(direction->weight[k]) + noise) * problem->rounding[each->signed_row / 2];
    }
    charge(self, &closed, STEP_CONFLICT, set->size);
    /* The solver has just seen this very excess above the row's tolerance, unless it has moved since. */
    if (at->part_way || rounding + problem->rounding[row->row] > problem->tolerance[row->row]) {
        path stalled = closed;
        const affine excess = excess_of(self, row, at->entering, at->reversed);
        const double band = band_of(self, row, load_on(self, &stalled, set));
        if (restrict_to(self, &stalled, scaled(-1, &excess, rounding), band)) {
            emit_stalled(self, &stalled, at->part_way ? AT_CLOSED : is_binary ? after_entry(at) : AT_SOLVED);
        }
    }
    closed.phase = AT_CLOSED;
    emit(self, &closed);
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
    if (at->cursor == NOBODY || at->part_way) {
        charge(self, at, STEP_ITERATION, 0);
    }
    if (!at->part_way) {
        /* Without starting rows the distance is the cost, which only rises. */
        const load on = load_on(self, at, set);
        at->past = (load){problem->n_start > 0 ? on.distance : at->past.distance, on.force, 0};
    }
    charge(self, at, STEP_PROJECT, at->entering / 2);
    charge(self, at, STEP_DIRECTION, set->size);

    if (at->may_hold && independent != ABOVE) {
        const affine excess = excess_of(self, &row, at->entering, at->reversed);
        const double band = band_of(self, &row, load_on(self, at, set)), tolerance = problem->tolerance[row.row];
        path holding = *at;
        holding.phase = after_entry(at);
        if (restrict_to(self, &holding, scaled(-1, &excess, tolerance), band)) {
            charge_ratio_test(self, &holding, set, direction, INFINITY); /* the ratio test comes first all the same */
            emit(self, &holding);
        }
        if (independent == BELOW && !restrict_to(self, at, scaled(1, &excess, -tolerance), band)) {
            return;
        }
    }
    const bool is_binary = at->may_hold;
    at->may_hold = false;

    candidate *candidates = TAKE(&self->scratch, candidate, set->size + 1);
    int count = list_step_lengths(self, at, set, direction, independent, &row, candidates);
    bool may_be_infeasible = true;
    for (int i = 0; i < count; i++) {
        may_be_infeasible = may_be_infeasible && candidates[i].optional;
    }
    if (may_be_infeasible) {
        emit_conflict(self, at, set, direction, &row, is_binary);
    }
    charge(self, at, STEP_MOVE, set->size);
    count = drop_dominated(self, at->region, candidates, count);
    for (int i = count - 1; i >= 0; i--) {
        path next = *at;
        if (restrict_to_argmax(self, &next, candidates, count, i)) {
            if (candidates[i].tag == NOBODY) {
                add_to_working_set(self, &next);
                next.phase = AT_APPEND;
            } else {
                note_breakpoint(self, &next, set, direction, independent, candidates[i].tag);
                remove_from_working_set(self, &next, candidates[i].tag);
            }
            emit(self, &next);
        }
    }
}

/* A full step has been taken. Early pruning compares the cost before the factors are updated. */
static void finish_entry(engine *self, path *at)
{
    path cut = *at;
    cut.phase = AT_CLOSED;
    charge(self, at, STEP_APPEND, at->set.size - 1);
    at->phase = after_entry(at);
    if (self->problem.prunes_early && at->incumbents != NULL && !at->cycled) {
        const state *set = state_at(self, &at->set);
        split_by_dominance(self, set, larger(at->band, cost_band(self, at, set)), &cut, at);
    } else {
        emit(self, at);
    }
}

static void finish_relaxation(engine *self, path *at)
{
    const state *set = state_at(self, &at->set);
    at->band = larger(at->band, cost_band(self, at, set));
    at->phase = AT_CHOICE;
    /* Early pruning has just compared this cost, and a second look could only cut sooner. That matters only for
     * knowing which incumbent the solver holds. */
    if ((!self->problem.prunes_early || self->problem.suboptimality > 0) && at->incumbents != NULL) {
        path cut = *at;
        cut.phase = AT_CLOSED;
        split_by_dominance(self, set, at->band, &cut, at);
    } else {
        emit(self, at);
    }
}

#endif
