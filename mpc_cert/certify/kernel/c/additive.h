/* A bound that adds across siblings, where the partition would multiply.
 *
 * A subtree is followed on the pieces that it splits a region into. Then the pieces are forgotten: the next
 * subtree starts from the whole region again, with the largest of their costs and an incumbent that is no better
 * than any of theirs. A node is followed for all its parent's pieces at once, and those that end on the same
 * working set go on as one, so the work does not multiply with depth either. A crowd of paths is merged
 * in the same way part of the way through a relaxation. */
#ifndef ADDITIVE_H
#define ADDITIVE_H

#include "merging.h"

enum { RECENT = 128 }; /* how many steps back to look for a repeat */
#define ATTEMPT_BYTES (MAX_ARENA_BYTES / 4 * 3)

/* An attempt is given up when a cost passes its limit, the work passes its deadline, or memory runs short. */
typedef struct {
    const polytope *cell;
    const int64_t *limits;
    int64_t deadline;
    bool until_clear_split;
} attempt;

static size_t bytes_in_use(const engine *self)
{
    return self->memory.at.used + self->drafts.at.used + self->lasting.at.used;
}

/* Whether an earlier path passed through this very state on this very region, at no lower cost. */
static bool repeats_earlier_path(engine *self, piece **earlier, path *at)
{
    int looked = 0;
    at->region = lasting_copy(&self->memory, at->region);
    for (piece *each = *earlier; each != NULL && looked++ < RECENT; each = each->next) {
        const path *other = &each->at;
        if (other->region == at->region && other->visited == at->visited && same_iterate(other, at) &&
            other->entering == at->entering && other->reversed == at->reversed && other->may_hold == at->may_hold &&
            other->part_way == at->part_way && other->cursor == at->cursor) {
            const bool lighter = at->past.force <= other->past.force && at->past.distance <= other->past.distance;
            if (other->unordered && lighter && other->stalled <= at->stalled && !exceeds(self, at->cost, other->cost)) {
                return true;
            }
            take_worse(self, at, other);
            at->unordered = true;
            each->at = *at;
            return false;
        }
    }
    keep(self, earlier, at, NULL);
    return false;
}

/* Where the paths of a node's pieces have got to. */
typedef struct {
    piece *scanning, *solved;
} frontier;

/* Follow the paths on the stack above `base` as far as their next scan. What closes becomes a part of `source`. */
static bool follow_to_scan(engine *self, size_t base, piece *source, const attempt *trial, frontier *reached)
{
    piece *earlier = NULL;
    while (self->stack.used > base) {
        path at = pop(self);
        /* Merged paths can go round in circles where no single one would. */
        const bool circles = 2 * at.node_steps > longest_relaxation(&self->problem);
        self->ran_out = self->work > trial->deadline || bytes_in_use(self) > ATTEMPT_BYTES;
        if (exceeds(self, at.cost, trial->limits) || self->ran_out ||
            (trial->until_clear_split ? self->clear_split.seen : circles)) {
            self->stack.used = base;
            return false;
        }
        if (at.cycled) {
            advance(self, &at);
        } else if (at.phase == AT_END || (at.phase == AT_CLOSED && at.pending == source->floor)) {
            keep(self, &source->parts, &at, source);
        } else if (at.phase == AT_CHOICE || at.phase == AT_SCAN) {
            keep(self, at.phase == AT_SCAN ? &reached->scanning : &reached->solved, &at, source);
        } else if (!at.in_guard_band || at.phase != AT_STEP || !repeats_earlier_path(self, &earlier, &at)) {
            advance(self, &at);
        }
    }
    arena_clear(&self->drafts);
    return true;
}

/* Follow the pieces' relaxations, a scan at a time, until all are over or their paths form a crowd. */
static bool follow_relaxations(engine *self, piece *pieces, const attempt *trial, int paths_per_set, frontier *reached)
{
    const size_t base = self->stack.used;
    for (piece *each = pieces; each != NULL; each = each->next) {
        const bool between_nodes = each->at.phase == AT_CLOSED || each->at.phase == AT_RESTORE;
        each->floor = between_nodes ? each->at.pending->next : each->at.pending;
        each->parts = NULL;
        if (each->at.phase == AT_SCAN) {
            /* A merged path must scan before it merges again: to make progress, and to close its list of pasts. */
            advance(self, &each->at);
        } else {
            emit(self, &each->at);
        }
        if (!follow_to_scan(self, base, each, trial, reached)) {
            return false;
        }
    }
    while (reached->scanning != NULL &&
           (trial->until_clear_split || !reaches_merge_threshold(self, reached->scanning, paths_per_set))) {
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

static bool add_subtrees(engine *self, piece *pieces, const attempt *trial, int paths_per_set);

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
        if (!add_subtrees(self, same_node, trial, PATHS_PER_SET) ||
            !add_subtrees(self, same_node, trial, PATHS_PER_SET)) {
            return false;
        }
        for (const piece *each = same_node; each != NULL; each = each->next) {
            keep(self, &each->source->source->parts, &each->at, NULL);
        }
    }
    return true;
}

/* Take up a node again from where its paths were merged. A group's end, if any, comes back as its one part. */
static bool add_remainders(engine *self, piece *groups, const attempt *trial, int paths_per_set)
{
    piece *remainders = NULL;
    for (piece *group = groups; group != NULL; group = group->next) {
        keep(self, &remainders, &group->at, group);
    }
    /* Merging after every scan would let paths circle for ever, each scan at another theta. So it grows rarer. */
    if (!add_subtrees(self, remainders, trial, 2 * paths_per_set)) {
        return false;
    }
    for (const piece *each = remainders; each != NULL; each = each->next) {
        if (each->at.phase == AT_CLOSED) {
            keep(self, &each->source->source->parts, &each->at, NULL);
        }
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
static bool add_subtrees(engine *self, piece *pieces, const attempt *trial, int paths_per_set)
{
    const arena_mark mark = self->memory.at;
    frontier reached = {NULL, NULL};
    if (!follow_relaxations(self, pieces, trial, paths_per_set, &reached)) {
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
    if (!(unsolved ? add_remainders(self, groups, trial, paths_per_set) : add_children(self, groups, trial))) {
        return false;
    }
    for (const piece *group = groups; group != NULL; group = group->next) {
        const piece *ends = group->source->parts;
        if (ends != NULL) {
            take_worst(self, &group->source->at, ends);
            for (const piece *twin = group->parts; twin != NULL; twin = twin->next) {
                end_like_group(self, twin, &group->at, &group->source->at);
            }
        }
    }
    bool within = true;
    for (piece *each = pieces; each != NULL; each = each->next) {
        if (each->parts == NULL && each->source != NULL && each->at.phase == AT_SCAN) {
            continue; /* a remainder that only goes round a cycle, which the solver is assumed never to enter */
        }
        if (each->parts == NULL) {
            fail("a region was left without an outcome");
        }
        take_worst(self, &each->at, each->parts);
        each->at.phase = AT_CLOSED;
        each->at.pending = each->floor;
        within = within && !exceeds(self, each->at.cost, trial->limits);
    }
    release(&self->memory, mark);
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
    rest.at.boundaries = NULL;
    self->clear_split.seen = self->ran_out = false;
    self->adding = true;
    arena_clear(&self->drafts);
    arena_clear(self->for_incumbents = &self->lasting);
    while (within && rest.at.phase != AT_END && !(rest.at.phase == AT_CLOSED && rest.at.pending == NULL)) {
        within = add_subtrees(self, &rest, trial, PATHS_PER_SET);
    }
    within = within && !exceeds(self, rest.at.cost, trial->limits);
    if (within) {
        memcpy(at->cost, rest.at.cost, sizeof at->cost);
        at->incumbent_uncertain = rest.at.incumbent_uncertain || rest.at.incumbents != NULL;
    }
    self->adding = false;
    self->for_incumbents = &self->memory;
    release(&self->memory, mark);
    return within;
}

#endif
