/* Why a walk counts more than the solver may take, and a plane that would settle it. No bound rests on the choice. */
#ifndef DOUBTS_H
#define DOUBTS_H

#include "rooms.h"
#include "sums.h"

typedef struct {
    sum total;
    const uint8_t *path;
} plan;

/* A fact can hold only where `plane` is at least -`band`, and its opposite only where that is at most `band`. */
typedef struct {
    enum { DOUBT_NONE, DOUBT_FACT, DOUBT_CUT } kind;
    fact fact;
    affine plane;
    double band;
} doubt;

static doubt doubt_of_row(const rooms *self, const fact *unsure)
{
    const enclosure *room = &self->room[unsure->row];
    return (doubt){DOUBT_FACT, *unsure, scaled(1, &room->near, -unsure->used), room->error};
}

/* `point` has the points of the earlier levels, and `each` the sums of this one's values. */
static doubt doubt_of_order(const landscape *self, int level, const double *point, const sum *each, int first,
                            int second)
{
    const integer_problem *problem = self->prover->problem;
    const affine later = raw_toll(self, level, second), sooner = raw_toll(self, level, first);
    affine lead = combine(1, &later, -1, &sooner);
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        const double *image = &problem->image[axis * problem->n_values], a = image[first], b = image[second];
        lead = combine(1, &lead, 2 * (a - b), &self->centring->target[axis].near);
        lead.at[0] += (b - a) * (b + a + 2 * residue_of(self, level, axis, point).taken);
    }
    const fact order = {.row = -1, .level = level, .first = first, .second = second};
    return (doubt){DOUBT_FACT, order, lead, each[first].error + each[second].error};
}

static affine tangent_of_excess(const landscape *self, const uint8_t *path, int level, const plan *rival,
                                const double *at)
{
    const affine node = tangent_of(self, path, level + 1, at);
    const affine whole = tangent_of(self, rival->path, self->prover->problem->n_levels, at);
    return combine(1, &node, -1, &whole);
}

/* For a node that a plan cuts at the centre: a plane beyond which it does so everywhere, or if the excess curves too
 * much for that, one across the curve. Where rounding is all that is in the way, no plane helps. */
static doubt doubt_of_cut(const landscape *self, const uint8_t *path, int level, const sum *node, const plan *rival)
{
    const double error = node->error + rival->total.error;
    if (!(at_centre(self, node) - at_centre(self, &rival->total) > 2 * error)) {
        return (doubt){DOUBT_NONE};
    }
    const affine tangent = tangent_of_excess(self, path, level, rival, self->centre);
    double most = -INFINITY, furthest[DIM] = {0};
    for (int pack = 0; pack < self->cell->packs; pack++) {
        const lanes drop = value_of_pack(self->cell, &tangent, pack) - (node->at[pack] - rival->total.at[pack]);
        for (int lane = 0; lane < LANES; lane++) {
            for (int k = 0; k < DIM && drop[lane] > most; k++) {
                furthest[k] = *coordinate(self->cell, pack * LANES + lane, k);
            }
            most = larger(most, drop[lane]);
        }
    }
    self->prover->work += 200.0 * self->prover->problem->n_levels;
    if (1.1 * (most + error) < value_at(&tangent, self->centre)) {
        return (doubt){.kind = DOUBT_CUT, .plane = scaled(1, &tangent, -1.05 * (most + error))};
    }
    const affine there = tangent_of_excess(self, path, level, rival, furthest),
                 across = combine(1, &there, -1, &tangent);
    return (doubt){.kind = DOUBT_CUT, .plane = scaled(1, &across, -value_at(&across, self->centre))};
}

#endif
