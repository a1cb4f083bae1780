/* Paths that have reached the same working set are twins. One path can stand for them all: its region holds theirs,
 * its costs are their largest, and its incumbents are no better than theirs. */
#ifndef MERGING_H
#define MERGING_H

#include "advance.h"

enum { MERGE_THRESHOLD = 256, PATHS_PER_SET = 16 }; /* the fewest paths in a crowd: in all, and for each working set */
enum { MODELS = 2 };                       /* how many of a piece's incumbents are tried as a bound on all the others */
static const double WORTHWHILE_TRIM = 0.2; /* of a region's width; a smaller cut costs more than it saves */

typedef struct piece {
    path at;
    struct piece *next;
    struct piece *source; /* the piece that this one is a part of */
    struct piece *parts;  /* where this one's node ended */
    const branching *floor;
} piece;

static double extent_of(const polytope *region)
{
    double sum = 0;
    for (int k = 0; k < DIM; k++) {
        sum += region->radius[k];
    }
    return sum;
}

static piece *keep(engine *self, piece **list, const path *at, piece *source)
{
    piece *made = TAKE(&self->memory, piece, 1);
    *made = (piece){*at, *list, source, NULL, NULL};
    made->at.region = lasting_copy(&self->memory, at->region);
    return *list = made;
}

static bool same_iterate(const path *a, const path *b)
{
    return a->set.hash == b->set.hash && a->fixed[0] == b->fixed[0] && a->fixed[1] == b->fixed[1] &&
           height_of(a) == height_of(b);
}

static void take_worse(const engine *self, path *at, const path *other)
{
    for (int i = 0; i < self->problem.n_measures; i++) {
        at->cost[i] = other->cost[i] > at->cost[i] ? other->cost[i] : at->cost[i];
    }
    take_worse_search(&at->search, &other->search);
    at->band = larger(at->band, other->band);
    at->drop = larger(at->drop, other->drop);
    at->past = heavier(at->past, other->past);
    at->stalled = at->stalled && other->stalled;
    at->unordered = at->unordered || other->unordered;
    at->incumbent_uncertain = at->incumbent_uncertain || other->incumbent_uncertain;
    at->first_doubt = at->first_doubt ? at->first_doubt : other->first_doubt;
}

/* Cut `merged` down to the values that a function takes on some twin, from above. */
static void clip_to_twins(engine *self, path *merged, const piece *twins, const affine *function)
{
    double most = -INFINITY;
    for (const piece *each = twins; each != NULL; each = each->next) {
        most = larger(most, range_of(each->at.region, function, NULL).high);
        self->work += each->at.region->packs;
    }
    const affine plane = scaled(-1, function, most + 0x1p-50 * magnitude(function));
    const arena_mark mark = self->scratch.at;
    lanes *values = TAKE(&self->scratch, lanes, merged->region->packs);
    const interval range = range_of(merged->region, &plane, values);
    if (range.low < 0 && range.high >= 0) {
        merged->region = clipped(self, merged->region, (const double *)values);
    }
    release(&self->scratch, mark);
}

/* The critical region of the twins' working set within the cell, widened just enough to hold them all. */
static const polytope *critical_region(engine *self, const piece *twins, const polytope *cell)
{
    path merged = {.region = cell};
    const state *set = state_at(self, &twins->at.set);
    for (int k = 0; k < set->size; k++) {
        const affine negated = scaled(-1, &set->multipliers[k].value, 0);
        if (range_of(merged.region, &negated, NULL).high > 0) {
            clip_to_twins(self, &merged, twins, &negated);
        }
    }
    for (int i = 0; i < set->n_slacks; i++) {
        const slack *each = &set->slacks[i];
        const bool held = i < self->problem.n_binaries && holds_row(set, i);
        for (int side = 0; !held && side < (each->row < self->problem.n_ranges ? 2 : 1); side++) {
            const affine excess = excess_of(self, each, 2 * each->row + side, false);
            if (range_of(merged.region, &excess, NULL).high > self->problem.tolerance[each->row]) {
                clip_to_twins(self, &merged, twins, &excess);
            }
        }
    }
    self->work += (set->size + set->n_slacks) * cell->packs / 2;
    return merged.region;
}

/* Twins often fill only a corner of their critical region. The planes that cut out the widest of them show where. */
static void trim_to_twins(engine *self, path *merged, const piece *twins)
{
    const piece *widest = twins;
    for (const piece *each = twins; each != NULL; each = each->next) {
        widest = extent_of(each->at.region) > extent_of(widest->at.region) ? each : widest;
    }
    for (const boundary *side = widest->at.boundaries; side != NULL; side = side->next) {
        const affine outward = scaled(-1, side->plane, 0);
        const interval range = range_of(merged->region, &outward, NULL);
        const double limit = range.high - WORTHWHILE_TRIM * (range.high - range.low);
        bool worthwhile = limit > 0;
        self->work += merged->region->packs;
        for (const piece *each = twins; worthwhile && each != NULL; each = each->next) {
            worthwhile = range_of(each->at.region, &outward, NULL).high < limit;
            self->work += each->at.region->packs;
        }
        if (worthwhile) {
            clip_to_twins(self, merged, twins, &outward);
        }
    }
}

/* How far above its cost the solver's cutoff may lie, once it has passed this incumbent. */
static double headroom(const engine *self, const incumbent *best)
{
    return best->band - lead_of(self, best);
}

/* By how much `model` must be raised to lie above some incumbent of each piece. Infinite if a piece has none. */
static double lift_over(engine *self, const incumbent *model, const piece *ends)
{
    double lift = 0;
    for (const piece *end = ends; end != NULL && lift < INFINITY; end = end->next) {
        const polytope *region = end->at.region;
        double least = INFINITY;
        for (const incumbent *best = end->at.incumbents; best != NULL && least > lift; best = best->next) {
            const quadratic excess =
                difference(1, &best->cost, &model->cost, headroom(self, best) - headroom(self, model));
            double most = rough_range(region, &excess).high;
            if (most > lift && largest_at_vertices(region, &excess) < least) {
                affine above;
                double centre[DIM];
                centroid(region, centre);
                most = ceiling_of(&self->scratch, region, &excess, centre, &above);
                self->work += region->size * region->packs / 8;
            }
            least = smaller(least, most);
            self->work += 4;
        }
        lift = larger(lift, least);
    }
    return lift;
}

/* Give `at` the worst of the pieces' costs, and incumbents that are no better than theirs. */
static void take_worst(engine *self, path *at, const piece *pieces)
{
    const piece *widest = NULL;
    bool alike = true;
    for (const piece *each = pieces; each != NULL; each = each->next) {
        take_worse(self, at, &each->at);
        alike = alike && each->at.incumbents == pieces->at.incumbents;
        if (each->at.incumbents != at->incumbents &&
            (widest == NULL || extent_of(each->at.region) > extent_of(widest->at.region))) {
            widest = each;
        }
    }
    if (alike) {
        at->incumbents = pieces->at.incumbents;
        return;
    }
    at->incumbent_uncertain = true;
    const incumbent *model = widest->at.incumbents;
    for (int tried = 0; model != NULL && tried < MODELS; tried++, model = model->next) {
        const double lift = lift_over(self, model, pieces);
        if (lift < INFINITY) {
            incumbent *made = memcpy(TAKE(self->for_incumbents, incumbent, 1), model, sizeof(incumbent));
            made->cost.row[0].at[0] += lift;
            lead_incumbents(self, at, made);
        }
    }
}

/* Make `merged` as far into its relaxation as any twin, with the past of each as an alternative. */
static void merge_pasts(engine *self, path *merged, const piece *twins)
{
    merged->visited = NULL;
    for (const piece *each = twins; each != NULL; each = each->next) {
        const visit *last = each->at.visited;
        visit *past = TAKE(&self->memory, visit, 1);
        *past = (visit){last ? last->next : NULL, merged->visited, last ? last->hash : 0};
        merged->visited = past;
        merged->node_steps = each->at.node_steps > merged->node_steps ? each->at.node_steps : merged->node_steps;
    }
}

/* One path for all that have reached a working set. */
static path merge_twins(engine *self, const piece *twins, const polytope *cell)
{
    path merged = twins->at;
    if (twins->next != NULL) {
        bool same_region = true, same_source = true;
        for (const piece *each = twins; each != NULL; each = each->next) {
            same_region = same_region && each->at.region == merged.region;
            same_source = same_source && each->source == twins->source;
        }
        if (!same_region) {
            merged.region = critical_region(self, twins, cell);
            trim_to_twins(self, &merged, twins);
            merged.region = lasting_copy(&self->memory, merged.region);
            arena_clear(&self->drafts);
        }
        merged.unordered = true;
        merged.load = (load){0};
        merged.incumbents = same_source ? twins->source->at.incumbents : NULL;
        take_worst(self, &merged, twins);
        if (merged.phase == AT_SCAN) {
            merge_pasts(self, &merged, twins);
        }
    }
    return merged;
}

/* Sort paths into groups of twins, which are put in front of `groups`. This uses up their list. */
static void group_twins(engine *self, piece *paths, piece **groups)
{
    size_t slots = 1;
    for (const piece *each = paths; each != NULL; each = each->next) {
        slots += 2;
    }
    const arena_mark mark = self->scratch.at;
    piece **table = memset(TAKE(&self->scratch, piece *, slots), 0, slots * sizeof(piece *));
    for (piece *each = paths, *next; each != NULL; each = next) {
        size_t slot = each->at.set.hash % slots;
        while (table[slot] != NULL && !same_iterate(&table[slot]->at, &each->at)) {
            slot = (slot + 1) % slots;
        }
        piece *group = table[slot] = table[slot] != NULL ? table[slot] : keep(self, groups, &each->at, NULL);
        next = each->next;
        each->next = group->parts;
        group->parts = each;
    }
    self->work += (int64_t)slots;
    release(&self->scratch, mark);
}

/* Rows can enter in very many orders on the way to a few working sets. Merging those paths early costs tightness,
 * so it waits until there are many, and `paths_per_set` of them for each working set. */
static bool reaches_merge_threshold(engine *self, const piece *paths, int paths_per_set)
{
    enum { WORDS = 256 };
    uint64_t seen[WORDS] = {0};
    int count = 0, distinct = 0;
    for (const piece *each = paths; each != NULL; each = each->next, count++) {
        uint64_t *word = &seen[each->at.set.hash / 64 % WORDS];
        const uint64_t bit = (uint64_t)1 << each->at.set.hash % 64;
        distinct += !(*word & bit);
        *word |= bit;
    }
    self->work += count;
    return count >= MERGE_THRESHOLD && count / paths_per_set >= distinct;
}

#endif
