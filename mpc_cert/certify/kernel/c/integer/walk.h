/* One walk over the search tree for a whole cell. It counts every node that the solver may visit at some theta of it.
 *
 * A node's sum less a plan's is concave in theta, so a cut that holds at the vertices holds on the cell. */
#ifndef WALK_H
#define WALK_H

#include "centring.h"

enum { MOST_VALUES = 32, KEPT_PLANS = 3 };

/* What is known of the solver's run in a cell, beyond what the cell's shape shows. */
typedef struct fact {
    const struct fact *next;
    int row; /* if not negative, the sum `used` `fits` that row's room, or does not */
    double used;
    bool fits;
    const uint8_t *path; /* or else, after these `level` values, `first` comes before `second` */
    int level, first, second;
} fact;

/* Sums are bounded at each vertex, and in one more pack at the cell's centre. */
typedef struct {
    const lanes *high;
    const uint8_t *path;
} plan;

/* The cheapest at the centre, in that order, of the plans that the solver has surely passed. */
typedef struct {
    const plan *at[KEPT_PLANS];
} plans;

/* Why a walk counts more than the solver may take. For a fact it holds where `plane` is at least -`band`, and its
 * opposite where that is at most `band`. */
typedef struct {
    enum { DOUBT_NONE, DOUBT_FACT, DOUBT_CUT } kind;
    fact fact;
    affine plane;
    double band;
} doubt;

typedef struct {
    prover *prover;
    const polytope *cell;
    const centring *centring;
    const fact *facts;
    const double *limit; /* the walk stops once a cost is above it */
    double centre[DIM];
    int packs;
    lanes *target, *toll; /* by axis; by level and value */
    double *toll_error;
    enclosure *room;
    interval *fitting; /* by row: sums up to `low` surely fit, and those from `high` on surely do not */
    uint8_t *path;
    double *point;

    int64_t *cost;
    bool is_over, has_plan;
    doubt doubt;
    int64_t doubtful_work;
} walk;

static inline lanes lanes_abs(lanes a)
{
    return lanes_max(a, -a);
}

static void evaluate(const walk *self, const affine *f, lanes *values)
{
    range_of(self->cell, f, values);
    values[self->packs - 1] = splat(value_at(f, self->centre));
}

static void charge(walk *self, const int64_t *step)
{
    for (int i = 0; i < self->prover->problem->n_measures; i++) {
        self->cost[i] += step[i];
        self->is_over |= (double)self->cost[i] > self->limit[i];
    }
}

/* The relative error of a sum of tolls and squares. */
static double sum_rounding(const walk *self)
{
    return (self->prover->problem->n_axes + self->prover->problem->n_levels + 4) * self->prover->guard;
}

static affine raw_toll(const walk *self, int level, int value)
{
    const integer_problem *problem = self->prover->problem;
    affine toll = {{problem->price[level * problem->n_values + value]}};
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        toll = combine(1, &toll, 2 * problem->point[axis * problem->n_values + value], &self->centring->push[axis].near);
    }
    return toll;
}

/* How far the pushes' errors can move the difference of two values' tolls. */
static double toll_doubt(const walk *self, int level, int value, int other)
{
    const integer_problem *problem = self->prover->problem;
    double sum = 0;
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        const double *point = &problem->point[axis * problem->n_values];
        sum += 2 * fabs(point[value] - point[other]) * self->centring->push[axis].error;
    }
    return sum;
}

static void find_tolls(walk *self, int level)
{
    const integer_problem *problem = self->prover->problem;
    const uint32_t domain = self->prover->task->domain[level];
    const int width = problem->n_values, rank = problem->first_axis[level + 1] - problem->first_axis[level];
    lanes *toll = &self->toll[level * width * self->packs];
    double terms = 0, least_price = INFINITY;
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        const enclosure *push = &self->centring->push[axis];
        const double reach = reach_of(range_of(self->cell, &push->near, NULL)) + push->error;
        terms += 2 * reach * reach_of(range_of_domain(self->prover, level, axis));
    }
    for (int value = 0; value < width; value++) {
        if (has_value(domain, value)) {
            const affine raw = raw_toll(self, level, value);
            evaluate(self, &raw, &toll[value * self->packs]);
            least_price = smaller(least_price, problem->price[level * width + value]);
        }
    }
    for (int pack = 0; pack < self->packs; pack++) {
        lanes least = splat(INFINITY);
        for (int value = 0; value < width; value++) {
            least = has_value(domain, value) ? lanes_min(least, toll[value * self->packs + pack]) : least;
        }
        for (int value = 0; value < width; value++) {
            if (has_value(domain, value)) {
                toll[value * self->packs + pack] -= least;
            }
        }
    }
    for (int value = 0; value < width; value++) {
        double moved = 0;
        for (int other = 0; other < width; other++) {
            moved = has_value(domain, other) ? larger(moved, toll_doubt(self, level, value, other)) : moved;
        }
        const double size = problem->price[level * width + value] + least_price + 4 * terms;
        self->toll_error[level * width + value] = moved + (rank + 2) * self->prover->guard * size;
    }
    /* A toll that is surely the least is exactly zero, however large the others and their errors are. */
    int n_least = 0, least = 0;
    for (int value = 0; value < width; value++) {
        lanes low = splat(INFINITY), high = splat(0);
        for (int pack = 0; pack < self->packs && has_value(domain, value); pack++) {
            low = lanes_min(low, toll[value * self->packs + pack]);
            high = lanes_max(high, toll[value * self->packs + pack]);
        }
        if (!(lowest(low) > self->toll_error[level * width + value])) {
            n_least += highest(high) == 0 ? 1 : 2;
            least = value;
        }
    }
    if (n_least == 1) {
        self->toll_error[level * width + least] = 0;
    }
}

static void find_rooms(walk *self)
{
    const integer_problem *problem = self->prover->problem;
    const double *reach = problem->n_rows > 0 ? reaches_of_theta(self->prover, self->cell) : NULL;
    for (int row = 0; row < problem->n_rows; row++) {
        interval range = {self->prover->task->room[row], self->prover->task->room[row]};
        if (isnan(range.low)) {
            self->room[row] = of_theta(self->prover, problem->limit[row], &problem->slope[row * problem->n_theta], reach);
            range = range_of(self->cell, &self->room[row].near, NULL);
            range = (interval){range.low - self->room[row].error, range.high + self->room[row].error};
        }
        self->fitting[row] = (interval){range.low, nextafter(range.high, INFINITY)};
    }
    for (const fact *each = self->facts; each != NULL; each = each->next) {
        if (each->row >= 0) {
            interval *known = &self->fitting[each->row];
            *known = each->fits ? (interval){larger(known->low, each->used), known->high}
                                : (interval){known->low, smaller(known->high, each->used)};
        }
    }
}

/* A sum of shares involves no theta, so it is worked out just as the solver does. */
static inline double solver_sum(const integer_problem *problem, double a, double b)
{
    return problem->in_float ? (double)(float)(a + b) : a + b;
}

/* The values that may be allowed. Each that is not surely so gets a fact that would help to settle it. */
static uint32_t allowed_values(walk *self, int level, fact *unsure)
{
    const integer_problem *problem = self->prover->problem;
    const int width = problem->n_values;
    uint32_t mask = self->prover->task->domain[level];
    for (int link = level * problem->n_links; level > 0 && link < (level + 1) * problem->n_links; link++) {
        mask &= problem->link_mask[link * width + self->path[problem->link_from[link]]];
    }
    for (int value = 0; value < width; value++) {
        unsure[value].row = -1;
    }
    for (int test = problem->first_test[level]; test < problem->first_test[level + 1]; test++) {
        const int row = problem->test_row[test], own = problem->test_share[test];
        double used = problem->test_rest[test];
        for (int share = problem->test_start[test]; share < own; share++) {
            used = solver_sum(problem, used, problem->share[share * width + self->path[problem->share_level[share]]]);
        }
        for (int value = 0; value < width; value++) {
            const double sum = solver_sum(problem, used, problem->share[own * width + value]);
            if (sum >= self->fitting[row].high) {
                mask &= ~(1u << value);
            } else if (sum > self->fitting[row].low && unsure[value].row < 0) {
                unsure[value] = (fact){.row = row, .used = sum, .fits = true};
            }
        }
        self->prover->work += 2 * (own - problem->test_start[test] + width);
    }
    return mask;
}

/* What the earlier levels take from an axis's target, and the error of what is left. */
static enclosure wanted_of(const walk *self, int level, int axis, const double *point)
{
    const integer_problem *problem = self->prover->problem;
    const enclosure *target = &self->centring->target[axis];
    const int before = problem->first_axis[level];
    double taken = 0, size = fabs(value_at(&target->near, self->cell->middle)) + target->error;
    size += swing_over(&target->near, self->cell->radius);
    for (int earlier = 0; earlier < before; earlier++) {
        const double term = problem->factor[axis * problem->n_axes + earlier] * point[earlier];
        taken += term;
        size += fabs(term);
    }
    return (enclosure){scaled(1, &target->near, -taken), target->error + (before + 1) * self->prover->guard * size};
}

static void take_value(const integer_problem *problem, int level, int value, double *point)
{
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        point[axis] = problem->point[axis * problem->n_values + value];
    }
}

/* The sums of a level's values. `wanted` has an entry for each of the level's axes. */
typedef struct {
    lanes *low, *high; /* by value */
    enclosure *wanted;
} sums;

static sums try_values(walk *self, int level, uint32_t allowed, const lanes *low, const lanes *high)
{
    const integer_problem *problem = self->prover->problem;
    const int width = problem->n_values, packs = self->packs, first = problem->first_axis[level];
    const int rank = problem->first_axis[level + 1] - first;
    arena *scratch = &self->prover->scratch;
    const sums each = {TAKE(scratch, lanes, width * packs), TAKE(scratch, lanes, width * packs), TAKE(scratch, enclosure, rank)};
    for (int k = 0; k < rank; k++) {
        each.wanted[k] = wanted_of(self, level, first + k, self->point);
    }
    for (int value = 0; value < width; value++) {
        if (!has_value(allowed, value)) {
            continue;
        }
        const lanes *toll = &self->toll[(level * width + value) * packs];
        const double toll_error = self->toll_error[level * width + value];
        lanes *restrict lower = &each.low[value * packs], *restrict upper = &each.high[value * packs];
        for (int pack = 0; pack < packs; pack++) {
            lower[pack] = low[pack] + toll[pack] - toll_error;
            upper[pack] = high[pack] + toll[pack] + toll_error;
        }
        for (int k = 0, axis = first; k < rank; k++, axis++) {
            const double shift = each.wanted[k].near.at[0] - self->centring->target[axis].near.at[0];
            const double offset = shift - problem->image[axis * width + value], error = each.wanted[k].error;
            for (int pack = 0; pack < packs; pack++) {
                const lanes miss = lanes_abs(self->target[axis * packs + pack] + offset);
                const lanes least = lanes_max(miss - error, splat(0)), most = miss + error;
                lower[pack] += least * least;
                upper[pack] += most * most;
            }
        }
    }
    self->prover->work += 200 + 4.0 * width * (rank + 1) * packs;
    return each;
}

/* Whether the solver surely takes `first` before `second`. If neither is sure, `unsure` gets the reason. */
static bool comes_before(walk *self, int level, const sums *each, int first, int second, doubt *unsure)
{
    const integer_problem *problem = self->prover->problem;
    const int width = problem->n_values;
    const affine later = raw_toll(self, level, second), sooner = raw_toll(self, level, first);
    affine lead = combine(1, &later, -1, &sooner);
    double band = self->toll_error[level * width + first] + self->toll_error[level * width + second];
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        const enclosure *wanted = &each->wanted[axis - problem->first_axis[level]];
        const double a = problem->image[axis * width + first], b = problem->image[axis * width + second];
        lead = combine(1, &lead, 2 * (a - b), &wanted->near);
        lead.at[0] += b * b - a * a;
        band += 2 * fabs(a - b) * wanted->error;
    }
    /* The sums are convex, so the lead less their rounding is least at a vertex. */
    lanes margin = splat(INFINITY), opposite = margin, size = splat(0);
    for (int pack = 0; pack < self->cell->packs; pack++) {
        const lanes value = value_of_pack(self->cell, &lead, pack);
        const lanes both = each->high[first * self->packs + pack] + each->high[second * self->packs + pack];
        margin = lanes_min(margin, value - sum_rounding(self) * both);
        opposite = lanes_min(opposite, -value - sum_rounding(self) * both);
        size = lanes_max(size, both);
    }
    if (lowest(margin) > band || lowest(opposite) > band) {
        return lowest(margin) > band;
    }
    for (const fact *known = self->facts; known != NULL; known = known->next) {
        const bool is_pair = known->first + known->second == first + second && (known->first == first || known->first == second);
        if (known->row < 0 && known->level == level && is_pair && memcmp(known->path, self->path, (size_t)level) == 0) {
            return known->first == first;
        }
    }
    const fact order = {.row = -1, .path = self->path, .level = level, .first = first, .second = second};
    *unsure = (doubt){DOUBT_FACT, order, lead, band + sum_rounding(self) * highest(size)};
    return false;
}

static inline double at_centre(const walk *self, const lanes *sum)
{
    return sum[self->packs - 1][0];
}

static void include(const walk *self, plans *known, const plan *other)
{
    for (int i = 0; i < KEPT_PLANS && other != NULL && other != known->at[i]; i++) {
        if (known->at[i] == NULL || at_centre(self, other->high) < at_centre(self, known->at[i]->high)) {
            const plan *displaced = known->at[i];
            known->at[i] = other;
            other = displaced;
        }
    }
}

static void include_all(const walk *self, plans *known, const plans *others)
{
    for (int i = 0; i < KEPT_PLANS; i++) {
        include(self, known, others->at[i]);
    }
}

/* By how much a node's sum is surely above a plan's. */
static inline lanes excess_of(const walk *self, const lanes *low, const plan *rival, int pack)
{
    return low[pack] - rival->high[pack] - sum_rounding(self) * (lanes_abs(low[pack]) + rival->high[pack]);
}

static bool is_cut(const walk *self, const lanes *low, const plans *known)
{
    for (int i = 0; i < KEPT_PLANS && known->at[i] != NULL; i++) {
        int pack = self->packs - 1;
        while (pack >= 0 && lowest(excess_of(self, low, known->at[i], pack)) >= 0) {
            pack--;
        }
        if (pack < 0) {
            return true;
        }
    }
    return false;
}

/* The tangent at a point to the sum of a path's first `length` values. */
static affine tangent_of(walk *self, const uint8_t *path, int length, const double *at)
{
    const integer_problem *problem = self->prover->problem;
    double *point = TAKE(&self->prover->scratch, double, problem->n_axes);
    affine sum = {{0}};
    for (int level = 0; level < length; level++) {
        const affine toll = raw_toll(self, level, path[level]);
        affine least = toll;
        for (int value = 0; value < problem->n_values; value++) {
            const affine other = raw_toll(self, level, value);
            const bool is_less = value_at(&other, at) < value_at(&least, at);
            least = is_less && has_value(self->prover->task->domain[level], value) ? other : least;
        }
        sum = combine(1, &sum, 1, &toll);
        sum = combine(1, &sum, -1, &least);
        for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
            const enclosure wanted = wanted_of(self, level, axis, point);
            const affine miss = scaled(1, &wanted.near, -problem->image[axis * problem->n_values + path[level]]);
            const double there = value_at(&miss, at);
            sum = combine(1, &sum, 2 * there, &miss);
            sum.at[0] -= there * there;
        }
        take_value(problem, level, path[level], point);
    }
    return sum;
}

static affine tangent_of_excess(walk *self, int level, const plan *rival, const double *at)
{
    const affine node = tangent_of(self, self->path, level + 1, at);
    const affine whole = tangent_of(self, rival->path, self->prover->problem->n_levels, at);
    return combine(1, &node, -1, &whole);
}

/* For a node that is cut at the centre: a plane beyond which it is cut everywhere, or if the excess curves too much
 * for that, one across the curve. Where rounding is all that keeps it from being cut, no plane helps. */
static doubt doubt_of_cut(walk *self, int level, const lanes *low, const plan *rival)
{
    const affine tangent = tangent_of_excess(self, level, rival, self->centre);
    double most = -INFINITY, furthest[DIM] = {0};
    for (int pack = 0; pack < self->cell->packs; pack++) {
        const lanes drop = value_of_pack(self->cell, &tangent, pack) - excess_of(self, low, rival, pack);
        for (int lane = 0; lane < LANES; lane++) {
            for (int k = 0; k < DIM && drop[lane] > most; k++) {
                furthest[k] = *coordinate(self->cell, pack * LANES + lane, k);
            }
            most = larger(most, drop[lane]);
        }
    }
    if (1.1 * most < value_at(&tangent, self->centre)) {
        return (doubt){.kind = DOUBT_CUT, .plane = scaled(1, &tangent, -1.05 * most)};
    }
    const affine there = tangent_of_excess(self, level, rival, furthest), across = combine(1, &there, -1, &tangent);
    const bool curves = -value_at(&across, furthest) > most / 2;
    return (doubt){.kind = curves ? DOUBT_CUT : DOUBT_NONE, .plane = scaled(1, &across, -value_at(&across, self->centre))};
}

/* Keep the doubt that has the most work behind it: `work` is what was counted for the value that `path` has here. */
static void weigh_doubts(walk *self, int level, const lanes *low, const plans *known, const fact *unsure, doubt order,
                         int64_t work)
{
    if (work <= self->doubtful_work) {
        return;
    }
    doubt found = {DOUBT_NONE};
    if (known->at[0] != NULL && excess_of(self, low, known->at[0], self->packs - 1)[0] > 0) {
        found = doubt_of_cut(self, level, low, known->at[0]);
    }
    if (found.kind == DOUBT_NONE && unsure->row >= 0) {
        const enclosure *room = &self->room[unsure->row];
        found = (doubt){DOUBT_FACT, *unsure, scaled(1, &room->near, -unsure->used), room->error};
    }
    found = found.kind == DOUBT_NONE ? order : found;
    if (found.kind != DOUBT_NONE) {
        self->doubt = found;
        self->doubt.fact.path = memcpy(take(&self->prover->memory, (size_t)level + 1), self->path, (size_t)level);
        self->doubtful_work = work;
    }
}

static const plan *new_plan(walk *self, const lanes *high)
{
    arena *memory = &self->prover->memory;
    const size_t length = (size_t)self->prover->problem->n_levels, bytes = sizeof(lanes) * (size_t)self->packs;
    plan *made = TAKE(memory, plan, 1);
    *made = (plan){memcpy(take(memory, bytes), high, bytes), memcpy(take(memory, length), self->path, length)};
    return made;
}

/* Count a visit to a level and all below it. Returns the best of the plans there that the rows surely allow. */
static plans visit(walk *self, int level, const lanes *low, const lanes *high, plans passed)
{
    const integer_problem *problem = self->prover->problem;
    const arena_mark mark = self->prover->scratch.at;
    const bool is_last = level == problem->n_levels - 1;
    fact *unsure = TAKE(&self->prover->scratch, fact, problem->n_values);
    plans *below = TAKE(&self->prover->scratch, plans, problem->n_values), found = {{NULL}};
    const uint32_t allowed = allowed_values(self, level, unsure);
    const sums each = try_values(self, level, allowed, low, high);
    int order[MOST_VALUES], count = 0;
    bool improves = false;

    charge(self, &problem->branch[level * problem->n_measures]);
    charge(self, problem->choose);
    for (int value = 0; value < problem->n_values; value++) {
        if (has_value(allowed, value) && !is_cut(self, &each.low[value * self->packs], &passed)) {
            int place = count++;
            for (; place > 0 && !is_last; place--) {
                doubt open = {DOUBT_NONE};
                const bool is_sooner = comes_before(self, level, &each, value, order[place - 1], &open);
                const double lead = open.kind == DOUBT_NONE ? is_sooner : value_at(&open.plane, self->centre);
                if (!(lead > 0)) {
                    break;
                }
                order[place] = order[place - 1];
            }
            order[place] = value;
        }
    }
    for (int i = 0; i < count && !self->is_over && !*self->prover->task->abandoned; i++) {
        const int value = order[i];
        plans known = passed;
        doubt open = {DOUBT_NONE};
        self->path[level] = (uint8_t)value;
        below[i] = (plans){{NULL}};
        for (int j = 0; j < i && !is_last; j++) {
            if (below[j].at[0] != NULL && comes_before(self, level, &each, order[j], value, &open)) {
                include_all(self, &known, &below[j]);
            }
        }
        if (is_cut(self, &each.low[value * self->packs], &known)) {
            continue;
        }
        const int64_t before = self->cost[0];
        if (is_last) {
            improves = true;
            below[i].at[0] = new_plan(self, &each.high[value * self->packs]);
        } else {
            charge(self, problem->choose);
            charge(self, problem->node);
            take_value(problem, level, value, self->point);
            below[i] = visit(self, level + 1, &each.low[value * self->packs], &each.high[value * self->packs], known);
        }
        weigh_doubts(self, level, &each.low[value * self->packs], &known, &unsure[value], open, 1 + self->cost[0] - before);
        /* Plans below a value that a row may reject count there alone. */
        below[i] = unsure[value].row < 0 ? below[i] : (plans){{NULL}};
        include_all(self, &found, &below[i]);
    }
    if (improves) {
        charge(self, problem->incumbent);
        self->has_plan = true;
    }
    release(&self->prover->scratch, mark);
    return found;
}

/* The result's costs and doubt are in the prover's memory. */
static walk walk_over(prover *self, const polytope *cell, const centring *centred, const fact *facts, const double *limit)
{
    const integer_problem *problem = self->problem;
    const arena_mark mark = self->scratch.at;
    const int packs = cell->packs + 1, entries = problem->n_levels * problem->n_values;
    walk result = {
        .prover = self,
        .cell = cell,
        .centring = centred,
        .facts = facts,
        .limit = limit,
        .packs = packs,
        .target = TAKE(&self->scratch, lanes, problem->n_axes * packs),
        .toll = TAKE(&self->scratch, lanes, entries * packs),
        .toll_error = TAKE(&self->scratch, double, entries),
        .room = TAKE(&self->scratch, enclosure, problem->n_rows + 1),
        .fitting = TAKE(&self->scratch, interval, problem->n_rows + 1),
        .path = TAKE(&self->scratch, uint8_t, problem->n_levels),
        .point = TAKE(&self->scratch, double, problem->n_axes),
        .cost = memcpy(TAKE(&self->memory, int64_t, problem->n_measures), problem->call, sizeof(int64_t) * (size_t)problem->n_measures),
    };
    centroid(cell, result.centre);
    for (int axis = 0; axis < problem->n_axes; axis++) {
        evaluate(&result, &centred->target[axis].near, &result.target[axis * packs]);
    }
    for (int level = 0; level < problem->n_levels; level++) {
        find_tolls(&result, level);
    }
    find_rooms(&result);
    const lanes *nothing = memset(TAKE(&self->scratch, lanes, packs), 0, sizeof(lanes) * (size_t)packs);
    visit(&result, 0, nothing, nothing, (plans){{NULL}});
    self->work += 2.0 * DIM * packs * (2 * problem->n_axes + entries + problem->n_rows + 20);
    release(&self->scratch, mark);
    return result;
}

#endif
