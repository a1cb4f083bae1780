/* When to settle a region by an additive bound, and how to divide it when that bound is too high. */
#ifndef CELLS_H
#define CELLS_H

#include "additive.h"
#include "output.h"
#include "replay.h"

/* These set only the speed and the tightness. Budgets are in units of work, each some tens of nanoseconds. */
enum {
    ADD_BUDGET = 30000, /* for each iteration of the witness */
    LARGEST_ADD_BUDGET = 2000000000,
    LAST_RESORT_BUDGET = 300000000,
    HALVINGS_PER_AXIS = 6,
    HALVINGS_IN_GUARD_BAND = 6,
    SPLITS_BETWEEN_ATTEMPTS = 2,
    WORTH_HALVING = 50 /* a bound has to fall by one part in so many */
};

enum { HALF = 1 << 15 }; /* labels the outcomes of a halving, apart from those of the solver's splits */

static int emit_between(engine *self, const path *from, const affine *function, double low, double high,
                        bool in_guard_band)
{
    path part = *from;
    self->current = from;
    if ((low == -INFINITY || restrict_to(self, &part, scaled(1, function, -low), 0)) &&
        (high == INFINITY || restrict_to(self, &part, scaled(-1, function, high), 0))) {
        part.in_guard_band = in_guard_band;
        emit(self, &part);
        return 1;
    }
    return 0;
}

/* A plane that comes up again would leave a new guard-band region each time. Cut one off for good, before the
 * comparison. */
static int split_off_guard_band(engine *self, const path *at, int count)
{
    const split doubtful_split = self->doubtful_split;
    self->stack.used -= sizeof(path) * (size_t)count;
    if (range_of(at->region, &doubtful_split.function, NULL).low >= -2 * doubtful_split.width) {
        return emit_between(self, at, &doubtful_split.function, -INFINITY, INFINITY, true);
    }
    return emit_between(self, at, &doubtful_split.function, -INFINITY, -doubtful_split.width, false) +
           emit_between(self, at, &doubtful_split.function, -doubtful_split.width, INFINITY, true);
}

typedef enum { SETTLED, TOO_HIGH, TOO_LONG } verdict;

static bool may_halve(const path *at)
{
    return at->cell_halvings < HALVINGS_PER_AXIS * DIM;
}

/* Where many regions meet in a point, a cell around it stays costly however small it is. So the more often a cell
 * has been halved, the more an attempt on it may spend. */
static int64_t budget_for(const engine *self, const path *at)
{
    const int64_t least = ADD_BUDGET * (100 + self->task->witness);
    const int64_t raised = least << (3 * at->cell_halvings / (2 * DIM));
    const int64_t capped = raised < LARGEST_ADD_BUDGET ? raised : LARGEST_ADD_BUDGET;
    return least > capped ? least : capped;
}

/* Try an additive bound. Neighbouring cells are much alike, so each attempt sets the size for the next. */
static verdict add_within_target(engine *self, path *at)
{
    const int64_t *limits = at->in_guard_band ? self->task->guard_band_targets : self->task->targets;
    const attempt trial = {at->region, limits, self->work + budget_for(self, at), false};
    if (add_up(self, at, &trial)) {
        self->promising_halvings = at->cell_halvings - 1;
        write_region(self, at, at->in_guard_band ? REGION_GUARD_BAND : REGION_MERGED);
        return SETTLED;
    }
    self->promising_halvings = self->ran_out ? at->cell_halvings + 3 : self->promising_halvings;
    return self->ran_out ? TOO_LONG : TOO_HIGH;
}

/* The plane that halves a polytope in the direction along which the problem changes most. */
static affine bisector(const polytope *shape, const affine *principal_axes)
{
    affine plane = principal_axes[0];
    double widest = -1;
    for (int k = 0; k < DIM; k++) {
        const interval range = range_of(shape, &principal_axes[k], NULL);
        if (range.high - range.low > widest) {
            widest = range.high - range.low;
            plane = scaled(1, &principal_axes[k], -(range.high + range.low) / 2);
        }
    }
    return plane;
}

static int emit_halves(engine *self, const path *at)
{
    const affine plane = bisector(at->region, (const affine *)self->problem.principal_axes);
    return emit_between(self, at, &plane, -INFINITY, 0, at->in_guard_band) +
           emit_between(self, at, &plane, 0, INFINITY, at->in_guard_band);
}

/* Settle a region by an additive bound, or halve it if that takes too long. Returns false if the bound is too high or
 * the region has been halved enough, and the solver's own splits go on. */
static bool add_or_halve(engine *self, path *at)
{
    if (is_replaying(at)) {
        if (next_outcome(self->task, at) < HALF) {
            return false;
        }
    } else if (!at->in_guard_band &&
               (!self->task->may_add || at->phase == AT_START || at->phase == AT_END || at->patience-- > 0)) {
        return false;
    } else {
        const bool premature =
            may_halve(at) && self->task->may_add && !at->in_guard_band && at->cell_halvings < self->promising_halvings;
        const verdict outcome = premature ? TOO_LONG : add_within_target(self, at);
        if (outcome == SETTLED) {
            return true;
        }
        if (outcome == TOO_HIGH || !may_halve(at)) {
            at->patience = SPLITS_BETWEEN_ATTEMPTS;
            return false;
        }
    }
    at->cell_halvings++;
    record_split(self, at, emit_halves(self, at), HALF);
    return true;
}

/* Go over a finished region again, from its first doubtful cut on, with exact dominance. This counts as a split,
 * so that a task can resume below it whatever the target is by then. */
static void refine(engine *self, const path *at)
{
    path again = *at->first_doubt;
    again.exact_dominance = true;
    again.region = at->region;
    again.boundaries = at->boundaries;
    again.cell_halvings = at->cell_halvings;
    again.parent_node = at->parent_node;
    again.first_path = at->first_path;
    again.end_path = at->end_path;
    emit(self, &again);
    record_split(self, at, 1, 0);
}

/* Whether a region's bound `cost` is well above that at its centre alone. This only guides the walk. */
static bool is_lower_at_centre(engine *self, const path *at, const int64_t *cost)
{
    double centre[DIM];
    int64_t limits[MAX_MEASURES];
    centroid(at->region, centre);
    path probe = *at;
    probe.region = single_point(&self->memory, centre);
    probe.load = (load){0};
    for (int i = 0; i < self->problem.n_measures; i++) {
        const int64_t target = self->task->guard_band_targets[i], lower = cost[i] - 1 - cost[i] / WORTH_HALVING;
        limits[i] = target > lower ? target : lower;
    }
    const attempt trial = {probe.region, limits, self->work + budget_for(self, at), false};
    return add_up(self, &probe, &trial);
}

/* No comparison divides this region, and `whole` has its bound. But a long sliver is cut by dominance only where all of
 * it is, and has its widest bands all along. A thorough task takes that slack out, until what is left is rounding. */
static void finish_guard_band_region(engine *self, path *at, path *whole)
{
    const bool too_high = self->task->thorough && exceeds(self, whole->cost, self->task->guard_band_targets);
    if (at->first_doubt != NULL && (is_replaying(at) || too_high)) {
        refine(self, at);
    } else if (too_high && may_halve(at) && is_lower_at_centre(self, at, whole->cost)) {
        at->cell_halvings++;
        record_split(self, at, emit_halves(self, at), HALF);
    } else {
        write_region(self, whole, REGION_GUARD_BAND);
    }
}

/* In a guard-band region the same comparisons can go either way again and again, which only an additive bound can
 * follow. That was too high, so divide it by the first comparison that divides it in earnest. */
static void divide_guard_band_region(engine *self, path *at)
{
    static const int64_t unlimited[MAX_MEASURES] = {INT64_MAX, INT64_MAX, INT64_MAX, INT64_MAX, INT64_MAX, INT64_MAX};
    path whole = *at;
    const attempt trial = {at->region, unlimited, self->work + LAST_RESORT_BUDGET, true};
    const bool finished = add_up(self, &whole, &trial);
    int count = 0;
    if (self->clear_split.seen) {
        const split clear_split = self->clear_split;
        count += emit_between(self, at, &clear_split.function, -clear_split.width, clear_split.width, true);
        count += emit_between(self, at, &clear_split.function, -INFINITY, -clear_split.width, true);
        count += emit_between(self, at, &clear_split.function, clear_split.width, INFINITY, true);
    } else if (!finished && at->halvings < HALVINGS_IN_GUARD_BAND) {
        at->halvings++;
        count = emit_halves(self, at);
    } else if (finished) {
        finish_guard_band_region(self, at, &whole);
        return;
    } else {
        fail("rounding could send the solver down too many paths" REMEDY);
    }
    record_split(self, at, count, 0);
}

#endif
