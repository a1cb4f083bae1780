/* A bound that adds across siblings, where the partition would multiply.
 *
 * A subtree is followed on the pieces that it splits a region into. Then the pieces are forgotten: the next
 * subtree starts from the whole region again, with the largest of their costs and an incumbent that is no better
 * than any of theirs. A node is followed for all its parent's pieces at once, and those that end on the same
 * working set go on as one, so the work does not multiply with depth either. */
#ifndef ADDITIVE_H
#define ADDITIVE_H

#include "search.h"

enum { RECENT = 128 };                     /* how many steps back to look for a repeat */
enum { CROWD = 32, CROWDING = 2 };   /* so many paths of one relaxation are merged on the way */
enum { MODELS = 2 };                       /* how many of a piece's incumbents are tried as a bound on all the others */
static const double WORTHWHILE_TRIM = 0.2; /* of a region's width; a smaller cut costs more than it saves */
#define ATTEMPT_BYTES (MAX_ARENA_BYTES / 4 * 3)

typedef struct piece {
    path at;
    struct piece *next;
    struct piece *source; /* the piece that this one is a part of */
    struct piece *parts;  /* where this one's node ended */
    const branching *floor;
} piece;

/* An attempt is given up when a cost passes its limit or the work passes its deadline. */
typedef struct {
    const polytope *cell;
    const int64_t *limits;
    int64_t deadline;
    bool until_clear_split;
} attempt;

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
    for (int slot = 0; slot < MAX_SNAPSHOTS; slot++) {
        at->snapshot_owner[slot] =
            at->snapshot_owner[slot] == other->snapshot_owner[slot] ? at->snapshot_owner[slot] : NOBODY;
    }
    at->band = larger(at->band, other->band);
    at->drop = larger(at->drop, other->drop);
    at->unordered = at->unordered || other->unordered;
    at->blurred = at->blurred || other->blurred;
    at->first_doubt = at->first_doubt ? at->first_doubt : other->first_doubt;
}

/* Cut `merged` down to the values that a function takes on some twin, from above. */
static void hem_in(engine *self, path *merged, const piece *twins, const affine *function)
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
    self->scratch.at = mark;
}

/* The critical region of the twins' working set within the cell, widened just enough to hold them all. */
static const polytope *critical_region(engine *self, const piece *twins, const polytope *cell)
{
    path merged = {.region = cell};
    const state *set = state_at(self, &twins->at.set);
    for (int k = 0; k < set->size; k++) {
        const affine negated = scaled(-1, &set->multipliers[k].value, 0);
        if (range_of(merged.region, &negated, NULL).high > 0) {
            hem_in(self, &merged, twins, &negated);
        }
    }
    for (int i = 0; i < set->n_slacks; i++) {
        const slack *each = &set->slacks[i];
        const bool held = i < self->problem.n_binaries && holds_row(set, i);
        for (int side = 0; !held && side < (each->row < self->problem.n_ranges ? 2 : 1); side++) {
            const affine excess = excess_of(self, each, 2 * each->row + side, false);
            if (range_of(merged.region, &excess, NULL).high > self->problem.tolerance[each->row]) {
                hem_in(self, &merged, twins, &excess);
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
    for (const mark *side = widest->at.marks; side != NULL; side = side->next) {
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
            hem_in(self, merged, twins, &outward);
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
    at->blurred = true;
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
            merged.region = critical_region(self, twins, same_source ? twins->source->at.region : cell);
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
    self->scratch.at = mark;
}

/* Rows can enter in very many orders on the way to a few working sets. Merging those paths early costs tightness,
 * so it waits until there are many, and many of them twins. */
static bool is_crowd(engine *self, const piece *paths)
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
    return count >= CROWD && count >= CROWDING * distinct;
}

/* Whether an earlier path passed through this very state on this very region, at no lower cost. */
static bool is_retrodden(engine *self, piece **trodden, path *at)
{
    int looked = 0;
    at->region = lasting_copy(&self->memory, at->region);
    for (piece *each = *trodden; each != NULL && looked++ < RECENT; each = each->next) {
        const path *other = &each->at;
        if (other->region == at->region && other->visited == at->visited && same_iterate(other, at) &&
            other->entering == at->entering && other->reversed == at->reversed && other->may_hold == at->may_hold &&
            other->cursor == at->cursor) {
            if (other->unordered && !exceeds(self, at->cost, other->cost)) {
                return true;
            }
            take_worse(self, at, other);
            at->unordered = true;
            each->at = *at;
            return false;
        }
    }
    keep(self, trodden, at, NULL);
    return false;
}

/* Where the paths of a node's pieces have got to. */
typedef struct {
    piece *scanning, *solved;
} frontier;

/* Follow the paths on the stack above `base` as far as their next scan. What closes becomes a part of `source`. */
static bool follow_to_scan(engine *self, size_t base, piece *source, const attempt *trial, frontier *reached)
{
    piece *trodden = NULL;
    while (self->stack.used > base) {
        path at = pop(self);
        /* Merged paths can go round in circles where no single one would. */
        const bool circles = 2 * at.node_steps > longest_relaxation(&self->problem);
        self->ran_out = self->work > trial->deadline || self->memory.at.used > ATTEMPT_BYTES;
        if (exceeds(self, at.cost, trial->limits) || self->ran_out ||
            (trial->until_clear_split ? self->clear.seen : circles)) {
            self->stack.used = base;
            return false;
        }
        if (at.lapped) {
            advance(self, &at);
        } else if (at.phase == AT_END || (at.phase == AT_CLOSED && at.pending == source->floor)) {
            keep(self, &source->parts, &at, source);
        } else if (at.phase == AT_CHOICE || at.phase == AT_SCAN) {
            keep(self, at.phase == AT_SCAN ? &reached->scanning : &reached->solved, &at, source);
        } else if (!at.thin || at.phase != AT_STEP || !is_retrodden(self, &trodden, &at)) {
            advance(self, &at);
        }
    }
    arena_clear(&self->drafts);
    return true;
}

/* Follow the pieces' relaxations, a scan at a time, until all are over or their paths form a crowd. */
static bool follow_relaxations(engine *self, piece *pieces, const attempt *trial, frontier *reached)
{
    const size_t base = self->stack.used;
    for (piece *each = pieces; each != NULL; each = each->next) {
        const bool between_nodes = each->at.phase == AT_CLOSED || each->at.phase == AT_RESTORE;
        each->floor = between_nodes ? each->at.pending->next : each->at.pending;
        each->parts = NULL;
        emit(self, &each->at);
        if (!follow_to_scan(self, base, each, trial, reached)) {
            return false;
        }
    }
    while (reached->scanning != NULL && (trial->until_clear_split || !is_crowd(self, reached->scanning))) {
        const piece *each = reached->scanning;
        for (reached->scanning = NULL; each != NULL; each = each->next) {
            advance(self, &each->at);
            if (!follow_to_scan(self, base, each->source, trial, reached)) {
                return false;
            }
        }
    }
    return true;
}

static bool add_subtrees(engine *self, piece *pieces, const attempt *trial);

/* Branch on each group, and take the results to the end of both children. Each comes back as a part of its group. */
static bool add_children(engine *self, piece *groups, const attempt *trial)
{
    piece *children = NULL;
    for (piece *group = groups; group != NULL; group = group->next) {
        for (int count = advance(self, &group->at); count > 0; count--) {
            const path child = pop(self);
            keep(self, child.pending == group->at.pending ? &group->source->parts : &children, &child, group);
        }
    }
    while (children != NULL) {
        piece *same_node = NULL, **link = &children;
        const path first = children->at;
        while (*link != NULL) {
            piece *each = *link;
            if (each->at.fixed[0] == first.fixed[0] && each->at.fixed[1] == first.fixed[1]) {
                *link = each->next;
                each->next = same_node;
                same_node = each;
            } else {
                link = &each->next;
            }
        }
        if (!add_subtrees(self, same_node, trial) || !add_subtrees(self, same_node, trial)) {
            return false;
        }
        for (const piece *each = same_node; each != NULL; each = each->next) {
            keep(self, &each->source->source->parts, &each->at, NULL);
        }
    }
    return true;
}

/* Take up a node again from where its paths were merged. Each group's end comes back as its one part. */
static bool add_remainders(engine *self, piece *groups, const attempt *trial)
{
    piece *remainders = NULL;
    for (piece *group = groups; group != NULL; group = group->next) {
        keep(self, &remainders, &group->at, group);
    }
    if (!add_subtrees(self, remainders, trial)) {
        return false;
    }
    for (const piece *each = remainders; each != NULL; each = each->next) {
        keep(self, &each->source->source->parts, &each->at, NULL);
    }
    return true;
}

/* A twin ends as its group did, after the costs that it had itself. */
static void end_like_group(engine *self, const piece *twin, const path *group, const path *ended)
{
    path end = *ended;
    end.region = twin->at.region;
    for (int i = 0; i < self->problem.n_measures; i++) {
        end.cost[i] += twin->at.cost[i] - group->cost[i];
    }
    keep(self, &twin->source->parts, &end, NULL);
}

/* Take each piece to the end of its node's subtree or, if that is closed, of the next sibling's. */
static bool add_subtrees(engine *self, piece *pieces, const attempt *trial)
{
    const arena_mark mark = self->memory.at;
    frontier reached = {NULL, NULL};
    if (!follow_relaxations(self, pieces, trial, &reached)) {
        return false;
    }
    const bool unsolved = reached.scanning != NULL;
    piece *groups = NULL;
    group_twins(self, reached.solved, &groups);
    group_twins(self, reached.scanning, &groups);
    for (piece *group = groups; group != NULL; group = group->next) {
        group->at = merge_twins(self, group->parts, trial->cell);
        keep(self, &group->source, &group->at, NULL); /* collects the ends of the group's subtree */
    }
    if (!(unsolved ? add_remainders : add_children)(self, groups, trial)) {
        return false;
    }
    for (const piece *group = groups; group != NULL; group = group->next) {
        const piece *ends = group->source->parts;
        for (const piece *twin = group->parts; twin != NULL; twin = twin->next) {
            if (group->parts->next == NULL) {
                for (const piece *end = ends; end != NULL; end = end->next) {
                    keep(self, &twin->source->parts, &end->at, NULL);
                }
            } else {
                if (twin == group->parts) {
                    take_worst(self, &group->source->at, ends);
                }
                end_like_group(self, twin, &group->at, &group->source->at);
            }
        }
    }
    bool within = true;
    for (piece *each = pieces; each != NULL; each = each->next) {
        if (each->parts == NULL) {
            fail("a region was left without an outcome");
        }
        take_worst(self, &each->at, each->parts);
        each->at.phase = AT_CLOSED;
        each->at.pending = each->floor;
        within = within && !exceeds(self, each->at.cost, trial->limits);
    }
    self->memory.at = mark;
    return within;
}

/* Bound all that is left of a path. On success its cost, and whether it may have a solution, are in `at`. */
static bool add_up(engine *self, path *at, const attempt *trial)
{
    const arena_mark mark = self->memory.at;
    piece rest = {.at = *at};
    bool within = true;
    rest.at.exact_dominance = false;
    rest.at.conditions = NULL;
    rest.at.marks = NULL;
    self->clear.seen = self->undecided_cut = self->ran_out = false;
    self->adding = true;
    arena_clear(&self->drafts);
    arena_clear(self->for_incumbents = &self->lasting);
    while (within && rest.at.phase != AT_END && !(rest.at.phase == AT_CLOSED && rest.at.pending == NULL)) {
        within = add_subtrees(self, &rest, trial);
    }
    within = within && !exceeds(self, rest.at.cost, trial->limits);
    if (within) {
        memcpy(at->cost, rest.at.cost, sizeof at->cost);
        at->blurred = rest.at.blurred || rest.at.incumbents != NULL;
    }
    self->adding = false;
    self->for_incumbents = &self->memory;
    self->memory.at = mark;
    return within;
}

#endif
