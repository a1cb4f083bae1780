/* Write finished regions, and paths left for later, as a tree of splits. */
#ifndef OUTPUT_H
#define OUTPUT_H

#include "dominance.h"
#include "tree.h"

static int32_t add_node(engine *self, int32_t parent, uint8_t kind)
{
    APPEND(&self->parent, int32_t, parent);
    APPEND(&self->kind, uint8_t, kind);
    return (int32_t)LENGTH(&self->kind, uint8_t) - 1;
}

static int32_t write_boundaries(engine *self, const boundary *newest, int32_t parent)
{
    if (newest == NULL) {
        return parent;
    }
    parent = write_boundaries(self, newest->next, parent);
    if (newest->plane != NULL) {
        APPEND(&self->planes, affine, *newest->plane);
    } else {
        APPEND(&self->conditions, quadratic, *newest->form);
    }
    return add_node(self, parent, newest->plane != NULL ? NODE_PLANE : NODE_CONDITION);
}

static void write_region(engine *self, const path *at, uint8_t flags)
{
    double point[DIM];
    if (at->conditions == NULL) {
        centroid(at->region, point);
    } else if (!could_hold(self, at->region, at->conditions, point)) {
        return;
    }
    add_node(self, write_boundaries(self, at->boundaries, at->parent_node), NODE_REGION);
    memcpy(extend(&self->points, sizeof point), point, sizeof point);
    for (int i = 0; i < self->problem.n_measures; i++) {
        APPEND(&self->costs, int64_t, at->cost[i]);
    }
    APPEND(&self->flags, uint8_t, flags | (at->incumbents || at->incumbent_uncertain ? REGION_FEASIBLE : 0));
}

static void write_open(engine *self, const path *at)
{
    const int depth = at->choices ? at->choices->depth : 0;
    uint16_t *outcomes = extend(&self->paths, sizeof(uint16_t) * (size_t)depth);
    for (const choice *each = at->choices; each != NULL; each = each->next) {
        outcomes[each->depth - 1] = (uint16_t)each->outcome;
    }
    APPEND(&self->path_start, int32_t, (int32_t)LENGTH(&self->paths, uint16_t));
    add_node(self, write_boundaries(self, at->boundaries, at->parent_node), NODE_OPEN);
}

#endif
