/* The candidates of one task, and which is best at a point. */
#ifndef CONTEST_H
#define CONTEST_H

#include "optimum.h"

/* The eases at which things are looked for. Each leaves room for the rounding of the one before. */
#define RIVAL_EASE 0.125
#define LEADER_EASE 0.25
#define CUT_EASE 0.375
#define PLAN_EASE 0.5

enum { NOBODY = -1 };

typedef struct {
    double at[DIM];
} spot;

typedef struct {
    const guide_problem *problem;
    const guide_task *task;
    arena lasting, memory, scratch;
    tail **tails;  /* each is made when first needed */
    buffer points; /* the samples, and the points that called for a tail to be kept */
    int pieces_left;
    uint64_t random;
} contest;

static tail *tail_of(contest *self, int candidate)
{
    if (self->tails[candidate] == NULL) {
        const int index = self->task->candidates[candidate];
        self->tails[candidate] = new_tail(&self->lasting, &self->scratch, self->problem, index);
    }
    return self->tails[candidate];
}

static void stop_if_abandoned(const contest *self)
{
    if (*self->task->abandoned) {
        fail("the task was abandoned");
    }
}

/* Half the allowance is for choosing, which leaves a proof room to work in. */
static bool is_good_enough(const contest *self, double cost, double least)
{
    return cost <= least + (self->problem->loss * least + self->problem->allowance) / 2;
}

static int cheapest_at(contest *self, const double *point, bool only_kept, double *least)
{
    int best = NOBODY;
    *least = INFINITY;
    for (int each = 0; each < self->task->n_candidates; each++) {
        const int standing = self->task->standing[each];
        if (only_kept ? standing == STANDING_KEPT : standing != STANDING_EMPTY) {
            const double cost = cost_at(tail_of(self, each), point, LEADER_EASE);
            best = cost < *least ? each : best;
            *least = smaller(cost, *least);
        }
    }
    return best;
}

static spot vertex_of(const polytope *cell, int vertex)
{
    spot point;
    for (int k = 0; k < DIM; k++) {
        point.at[k] = *coordinate(cell, vertex, k);
    }
    return point;
}

static spot centre_of(const polytope *cell)
{
    spot centre;
    centroid(cell, centre.at);
    return centre;
}

static spot between(spot from, spot to, double share)
{
    for (int k = 0; k < DIM; k++) {
        from.at[k] += share * (to.at[k] - from.at[k]);
    }
    return from;
}

static affine plane_through(affine normal, spot point)
{
    return scaled(1, &normal, -value_at(&normal, point.at));
}

/* The part of a cell that a wall leaves to a rival, and a little more. A wall that is a side already cuts no more. */
static const polytope *within_wall(contest *self, const polytope *cell, const affine *wall)
{
    const double doubt = larger(RIVAL_EASE / 4, ROUNDING * magnitude(wall));
    const affine inside = scaled(-1, wall, doubt);
    return intersect(&self->memory, &self->scratch, cell, &inside, doubt);
}

/* Cut walls off a cell until the rival has a plan at its centre, or that gets nowhere. NULL if it has none in the cell. */
static const polytope *foothold(contest *self, tail *rival, const polytope *cell)
{
    for (int cuts = 0; cell != NULL && cuts < 100; cuts++) {
        if (solve(rival, centre_of(cell).at, RIVAL_EASE) != WALLED) {
            break;
        }
        cell = within_wall(self, cell, &rival->wall[0]);
    }
    return cell;
}

#endif
