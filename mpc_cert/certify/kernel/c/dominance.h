/* The dominance cut: the one comparison that is quadratic in the parameters. docs/proof.md has the proof. */
#ifndef DOMINANCE_H
#define DOMINANCE_H

#include "path.h"

/* False only if the conditions hold together nowhere in the region. `point` is one where they do, or else the centre. */
static bool could_hold(engine *self, const polytope *region, const condition *conditions, double *point)
{
    const arena_mark mark = self->memory.at;
    double centre[DIM];
    centroid(region, centre);
    self->work += 8 + region->size;
    if (find_point(region, conditions, centre, point)) {
        return true;
    }
    memcpy(point, centre, sizeof centre);
    for (const condition *each = conditions; each != NULL && region != NULL; each = each->next) {
        const interval range = rough_range(region, &each->form);
        if (range.low < 0) {
            affine above;
            self->work += region->size * region->packs / 8;
            const bool fails = range.high < each->doubt ||
                               ceiling_of(&self->scratch, region, &each->form, centre, &above) < each->doubt;
            region = fails ? NULL : intersect(&self->memory, &self->scratch, region, &above, 0);
        }
    }
    release(&self->memory, mark);
    return region != NULL;
}

static bool never_holds(engine *self, const polytope *region, const condition *wanted)
{
    const interval range = rough_range(region, &wanted->form);
    if (range.high < wanted->doubt || (range.low >= wanted->doubt && wanted->next == NULL)) {
        return range.high < wanted->doubt;
    }
    if (wanted->next == NULL && largest_at_vertices(region, &wanted->form) >= wanted->doubt) {
        return false;
    }
    double point[DIM];
    return !could_hold(self, region, wanted, point);
}

/* How far the cost that the solver computes on a working set may be from the exact one. */
static double cost_band(engine *self, path *at, const state *set)
{
    const polytope *region = at->region;
    const load on = load_on(self, at, set);
    const kernel_problem *problem = &self->problem;
    double worth = set->start_worth;
    for (int k = 0; k < set->size; k++) {
        const int row = set->multipliers[k].signed_row / 2;
        const double most =
            fabs(value_at(&set->forces[k], region->middle)) + swing_over(&set->forces[k], region->radius);
        worth += smaller(most / problem->gain[row], on.force) * problem->size[row];
    }
    return problem->guard * (worth + on.distance * (on.distance + drift(problem) * on.force)) +
           problem->extra_guard * on.distance * on.distance + 0x1p-50 * form_magnitude(&set->cost);
}

/* Once past an incumbent, the solver's cutoff is at least this far below that incumbent's cost. */
static double lead_of(const engine *self, const incumbent *best)
{
    return self->problem.cut_margin + (best->held ? self->problem.suboptimality : -best->drop);
}

/* The parameters for which `cost` may be at least `lead` below the incumbent's (sign -1), or may not be (sign 1). */
static condition compared(const engine *self, double sign, const quadratic *cost, double band, const incumbent *best,
                          double lead)
{
    const bool exact = self->problem.exact_arithmetic;
    const double both = band + best->band;
    return (condition){difference(sign, cost, &best->cost, sign * lead + (exact ? 0 : both)), exact ? both : 0, NULL};
}

static condition may_go_on(const engine *self, const quadratic *cost, double band, const incumbent *best)
{
    return compared(self, -1, cost, band, best, lead_of(self, best));
}

/* Each cut so far may have lowered the cutoff by one more margin, and there are fewer cuts than nodes. */
static condition may_stop(const engine *self, const path *at, const quadratic *cost, double band, const incumbent *best)
{
    const double lead = self->problem.suboptimality + self->problem.cut_margin * (double)(1 + at->cost[MEASURE_NODES]);
    return compared(self, 1, cost, band, best, lead + at->drop);
}

static void emit_with_condition(engine *self, const path *at, const condition *wanted)
{
    path next = *at;
    condition *kept = TAKE(&self->memory, condition, 1);
    *kept = *wanted;
    next.conditions = kept;
    add_boundary(self, &next, NULL, &kept->form);
    affine above;
    double centre[DIM];
    centroid(at->region, centre);
    ceiling_of(&self->scratch, at->region, &kept->form, centre, &above);
    self->work += at->region->size * at->region->packs / 8;
    if (restrict_to(self, &next, above, 0)) {
        emit(self, &next);
    }
}

/* Emit `onward` wherever the solver may not cut at this cost, and `cut` where it does. Under the paper's rule a
 * region is cut whole or not at all. */
static void split_by_dominance(engine *self, const state *set, double band, path *cut, path *onward)
{
    const polytope *region = onward->region;
    if (!onward->exact_dominance) {
        for (const incumbent *best = onward->incumbents; best != NULL; best = best->next) {
            const condition goes_on = may_go_on(self, &set->cost, band, best);
            self->work += 4 + region->packs;
            if (never_holds(self, region, &goes_on)) {
                emit(self, cut);
                return;
            }
        }
        if (onward->first_doubt == NULL) {
            const condition stops = may_stop(self, onward, &set->cost, band, onward->incumbents);
            if (!never_holds(self, region, &stops)) {
                onward->first_doubt = memcpy(TAKE(&self->memory, path, 1), self->current, sizeof(path));
            }
        }
        emit(self, onward);
        return;
    }
    condition stops = may_stop(self, onward, &set->cost, band, onward->incumbents);
    condition goes_on = may_go_on(self, &set->cost, band, onward->incumbents);
    stops.next = goes_on.next = onward->conditions;
    if (rough_range(region, &stops.form).low >= 0 && rough_range(region, &goes_on.form).low >= 0) {
        /* A tie within the guard. Following both outcomes would double the paths, and going on never costs less. */
        onward->incumbent_uncertain = true;
        emit(self, onward);
        return;
    }
    const bool some_stop = !never_holds(self, region, &stops), some_go_on = !never_holds(self, region, &goes_on);
    if (some_stop && some_go_on) {
        emit_with_condition(self, cut, &stops);
        emit_with_condition(self, onward, &goes_on);
    } else if (some_stop || some_go_on) {
        emit(self, some_stop ? cut : onward);
    } else if (self->problem.exact_arithmetic && (stops.next == NULL || !never_holds(self, region, stops.next))) {
        emit(self, onward); /* too close to call, and going on never costs less */
    }
}

/* Put an incumbent at the head of a path's list, and drop those that it beats on the whole region. Returns whether
 * that was all of them. */
static bool lead_incumbents(engine *self, path *at, incumbent *made)
{
    const incumbent **link = &made->next;
    *link = NULL;
    for (const incumbent *old = at->incumbents; old != NULL; old = old->next) {
        const condition stops = may_stop(self, at, &made->cost, made->band, old);
        if (!never_holds(self, at->region, &stops)) {
            incumbent *kept = memcpy(TAKE(self->for_incumbents, incumbent, 1), old, sizeof(incumbent));
            *link = kept;
            link = &kept->next;
            *link = NULL;
        }
    }
    at->incumbents = made;
    return made->next == NULL;
}

static void add_incumbent(engine *self, path *at, const state *set)
{
    incumbent *made = TAKE(self->for_incumbents, incumbent, 1);
    *made = (incumbent){set->cost, at->band, at->drop, true, NULL};
    if (at->first_doubt == NULL && !at->incumbent_uncertain) {
        at->incumbents = made;
    } else {
        made->held = lead_incumbents(self, at, made) && !at->incumbent_uncertain;
    }
}

#endif
