/* What a cell's list would cost online, and the plane that best shares that out. No proof rests on it. */
#ifndef PARTING_H
#define PARTING_H

#include "sampling.h"

enum { COLD_SOLVES = 24, COLD_ITERATIONS = 240, TRIED_PLANES = 96 };

/* Each sample, with the kept tail that is best there. */
typedef struct {
    int n_points;
    const spot *point;
    int *owner;
} ownership;

static void count_iterations(contest *self, const polytope *cell)
{
    for (int k = 0; k < COLD_SOLVES; k++) {
        const spot point = k % 2 ? random_point(self, cell) : vertex_of(cell, (int)(uniform(self) * cell->size));
        for (int each = 0; each < self->task->n_candidates; each++) {
            if (self->task->standing[each] == STANDING_KEPT && k * self->task->iterations[each] < COLD_ITERATIONS) {
                tail *kept = tail_of(self, each);
                kept->size = 0;
                solve_from_held(kept, point.at, LEADER_EASE);
                self->task->iterations[each] = (int32_t)larger(self->task->iterations[each], kept->iterations);
            }
        }
    }
}

static ownership owners_of_samples(contest *self, const polytope *cell)
{
    for (int each = 0; each < self->task->n_candidates; each++) {
        const arena_mark mark = self->memory.at;
        const bool is_kept = self->task->standing[each] == STANDING_KEPT;
        const polytope *part = is_kept ? foothold(self, tail_of(self, each), cell) : NULL;
        for (int k = 0; part != NULL && k < 4 * DIM; k++) {
            APPEND(&self->points, spot, random_point(self, part));
        }
        release(&self->memory, mark);
    }
    ownership found = {(int)LENGTH(&self->points, spot), (const spot *)self->points.data, NULL};
    found.owner = TAKE(&self->memory, int, found.n_points + 1);
    for (int k = 0; k < found.n_points; k++) {
        double cost;
        stop_if_abandoned(self);
        if ((found.owner[k] = cheapest_at(self, found.point[k].at, true, &cost)) != NOBODY) {
            const tail *best = tail_of(self, found.owner[k]);
            double squares = 0;
            for (int i = 0; i < best->n; i++) {
                squares += (best->v[i] + best->price[i]) * (best->v[i] + best->price[i]);
            }
            *self->task->distance = larger(*self->task->distance, sqrt(squares));
        }
    }
    return found;
}

/* Mostly the work on the worse side. A tail that no sample shows the place of counts on both. */
static double work_after(contest *self, const ownership *samples, const affine *plane)
{
    const guide_task *task = self->task;
    const arena_mark mark = self->scratch.at;
    uint8_t *sides = memset(TAKE(&self->scratch, uint8_t, task->n_candidates), 0, (size_t)task->n_candidates);
    double work[2] = {0, 0}, above = 0;
    for (int k = 0; k < samples->n_points; k++) {
        const bool is_above = value_at(plane, samples->point[k].at) > 0;
        above += is_above;
        if (samples->owner[k] != NOBODY) {
            sides[samples->owner[k]] |= is_above ? 2 : 1;
        }
    }
    for (int each = 0; each < task->n_candidates; each++) {
        for (int side = 0; side < 2 && task->standing[each] == STANDING_KEPT; side++) {
            work[side] += (sides[each] != 2 - side) * (task->start_cost + task->iterations[each]);
        }
    }
    release(&self->scratch, mark);
    const double imbalance = fabs(above / samples->n_points - 0.5);
    return (larger(work[0], work[1]) + smaller(work[0], work[1]) / 2) * (1 + imbalance * imbalance / 2);
}

/* An axis, a kept tail's wall, or the direction from one sample to another. */
static affine proposed_plane(contest *self, const ownership *samples, int attempt)
{
    const int one = (int)(uniform(self) * samples->n_points), other = (int)(uniform(self) * samples->n_points);
    const spot from = samples->point[one], to = samples->point[other];
    affine normal = {{0}};
    if (attempt % 4 < 2 && samples->owner[one] != NOBODY && tail_of(self, samples->owner[one])->n_walls > 0) {
        const tail *owner = tail_of(self, samples->owner[one]);
        return owner->wall[(int)(uniform(self) * owner->n_walls)];
    }
    for (int k = 0; k < DIM; k++) {
        normal.at[k + 1] = attempt % 2 ? to.at[k] - from.at[k] : k == attempt / 4 % DIM;
    }
    return plane_through(normal, between(from, to, 0.5));
}

static void survey_list(contest *self, const polytope *cell)
{
    count_iterations(self, cell);
    const ownership samples = owners_of_samples(self, cell);
    double least = INFINITY;
    for (int attempt = 0; attempt < TRIED_PLANES; attempt++) {
        const affine plane = proposed_plane(self, &samples, attempt);
        const interval range = range_of(cell, &plane, NULL);
        const bool cuts = smaller(range.high, -range.low) > (range.high - range.low) / 100;
        const double work = cuts ? work_after(self, &samples, &plane) : INFINITY;
        if (work < least) {
            least = work;
            *(affine *)self->task->split = scaled(1 / magnitude(&plane), &plane, 0);
        }
    }
}

#endif
