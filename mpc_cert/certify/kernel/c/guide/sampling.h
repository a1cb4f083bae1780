/* A first choice of tails to keep: few that between them are good enough at every sample. No proof rests on it. */
#ifndef SAMPLING_H
#define SAMPLING_H

#include "contest.h"

static double uniform(contest *self)
{
    self->random = self->random * 6364136223846793005u + 1442695040888963407u;
    return (double)(self->random >> 11) * 0x1p-53;
}

/* Near the faces more often than a uniform point would be, since that is where rare tails are needed. */
static spot random_point(contest *self, const polytope *cell)
{
    spot point = centre_of(cell);
    double total = 1e-3;
    for (int k = 0; k < TERMS; k++) {
        const double weight = pow(uniform(self), 3);
        total += weight;
        point = between(point, vertex_of(cell, (int)(uniform(self) * cell->size)), weight / total);
    }
    return point;
}

/* Points of the cell, and for each candidate one where it has a plan. Those that have none are marked so. */
static void add_samples(contest *self, const polytope *cell)
{
    for (int k = 0; k < self->task->n_samples; k++) {
        APPEND(&self->points, spot, random_point(self, cell));
    }
    for (int each = 0; each < self->task->n_candidates; each++) {
        const arena_mark mark = self->memory.at;
        const polytope *part = foothold(self, tail_of(self, each), cell);
        if (part == NULL) {
            self->task->standing[each] = STANDING_EMPTY;
        } else if (part != cell) {
            APPEND(&self->points, spot, centre_of(part));
        }
        release(&self->memory, mark);
    }
}

typedef struct {
    int point, candidate;
} match;

/* In the order of the points. */
static match *good_matches(contest *self, int *count)
{
    const int n_candidates = self->task->n_candidates;
    double *costs = TAKE(&self->memory, double, n_candidates + 1);
    enum { MOST_FOR_A_POINT = 64 };
    match *matches = TAKE(&self->memory, match, LENGTH(&self->points, spot) * MOST_FOR_A_POINT + 1);
    *count = 0;
    for (int point = 0; point < LENGTH(&self->points, spot); point++) {
        const double *at = ((const spot *)self->points.data)[point].at;
        double least = INFINITY;
        stop_if_abandoned(self);
        for (int each = 0; each < n_candidates; each++) {
            const bool is_empty = self->task->standing[each] == STANDING_EMPTY;
            costs[each] = is_empty ? INFINITY : cost_at(tail_of(self, each), at, LEADER_EASE);
            least = smaller(costs[each], least);
        }
        for (int each = 0, found = 0; each < n_candidates && found < MOST_FOR_A_POINT; each++) {
            if (isfinite(costs[each]) && is_good_enough(self, costs[each], least)) {
                matches[(*count)++] = (match){point, each};
                found++;
            }
        }
    }
    return matches;
}

/* Greedily: next the tail that is good enough at the most points that are still without one. */
static void keep_sampled(contest *self, const polytope *cell)
{
    const arena_mark mark = self->memory.at;
    int count;
    add_samples(self, cell);
    match *matches = good_matches(self, &count);
    double *score = zeros(&self->memory, self->task->n_candidates);
    double *is_served = zeros(&self->memory, (int)LENGTH(&self->points, spot));
    while (count > 0) {
        int best = matches[0].candidate, left = 0;
        memset(score, 0, sizeof(double) * (size_t)self->task->n_candidates);
        for (int k = 0; k < count; k++) {
            best = ++score[matches[k].candidate] > score[best] ? matches[k].candidate : best;
        }
        self->task->standing[best] = STANDING_KEPT;
        for (int k = 0; k < count; k++) {
            is_served[matches[k].point] += matches[k].candidate == best;
        }
        for (int k = 0; k < count; k++) {
            matches[left] = matches[k];
            left += !is_served[matches[k].point];
        }
        count = left;
    }
    release(&self->memory, mark);
}

#endif
