/* Polytopes as vertices with adjacency, cut by one plane at a time.
 *
 * A vertex is inside a cut or outside it, never on it, so every polytope stays simple: each vertex has DIM facets
 * and DIM neighbours. New edges are found by walking faces, which looks at no coordinates. A degenerate cut thus
 * gives coincident vertices and cannot break the adjacency. */
#ifndef POLYTOPE_H
#define POLYTOPE_H

#include <math.h>

#include "memory.h"

#define TERMS (DIM + 1)
#define LANES 4

typedef double lanes __attribute__((vector_size(LANES * sizeof(double))));
typedef int64_t lane_mask __attribute__((vector_size(LANES * sizeof(double))));

typedef struct {
    double at[TERMS];
} affine;

typedef struct {
    double low, high;
} interval;

/* neighbour[k] is reached by leaving facet[k]. */
typedef struct {
    int32_t neighbour[DIM], facet[DIM];
} corner;

typedef struct polytope {
    int32_t size, packs; /* coordinates come in packs of LANES vertices, padded with copies of the first */
    int32_t cuts;        /* the label of the next facet */
    double middle[DIM], radius[DIM];
    lanes *coordinates; /* [pack][axis] */
    corner *corners;
    const struct polytope *kept; /* itself if it will last; otherwise a lasting copy, once there is one */
} polytope;

static inline double larger(double a, double b)
{
    return a > b ? a : b;
}

static inline double smaller(double a, double b)
{
    return a < b ? a : b;
}

static inline lanes splat(double value)
{
    return (lanes){value, value, value, value};
}

static inline lanes lanes_max(lanes a, lanes b)
{
    const lane_mask first = a > b;
    return (lanes)(((lane_mask)a & first) | ((lane_mask)b & ~first));
}

static inline lanes lanes_min(lanes a, lanes b)
{
    const lane_mask first = a < b;
    return (lanes)(((lane_mask)a & first) | ((lane_mask)b & ~first));
}

static inline double highest(lanes a)
{
    return larger(larger(a[0], a[1]), larger(a[2], a[3]));
}

static inline double lowest(lanes a)
{
    return smaller(smaller(a[0], a[1]), smaller(a[2], a[3]));
}

static inline double *coordinate(const polytope *shape, int vertex, int axis)
{
    return (double *)&shape->coordinates[(unsigned)vertex / LANES * DIM + axis] + (unsigned)vertex % LANES;
}

static inline affine combine(double a, const affine *f, double b, const affine *g)
{
    affine sum;
    for (int k = 0; k < TERMS; k++) {
        sum.at[k] = a * f->at[k] + b * g->at[k];
    }
    return sum;
}

static inline affine scaled(double factor, const affine *f, double shift)
{
    affine result;
    for (int k = 0; k < TERMS; k++) {
        result.at[k] = factor * f->at[k];
    }
    result.at[0] += shift;
    return result;
}

static inline double value_at(const affine *f, const double *point)
{
    double sum = f->at[0];
    for (int k = 0; k < DIM; k++) {
        sum += f->at[k + 1] * point[k];
    }
    return sum;
}

static inline double swing_over(const affine *f, const double *radius)
{
    double sum = 0;
    for (int k = 0; k < DIM; k++) {
        sum += fabs(f->at[k + 1]) * radius[k];
    }
    return sum;
}

static inline double magnitude(const affine *f)
{
    double sum = 0;
    for (int k = 0; k < TERMS; k++) {
        sum += fabs(f->at[k]);
    }
    return sum;
}

static inline lanes value_of_pack(const polytope *shape, const affine *f, int pack)
{
    lanes sum = splat(f->at[0]);
    for (int k = 0; k < DIM; k++) {
        sum += f->at[k + 1] * shape->coordinates[pack * DIM + k];
    }
    return sum;
}

/* The range of a function over the polytope. Its values at the vertices go to `values`, if given. */
static inline interval range_of(const polytope *shape, const affine *f, lanes *values)
{
    lanes low = splat(INFINITY), high = splat(-INFINITY);
    for (int pack = 0; pack < shape->packs; pack++) {
        const lanes value = value_of_pack(shape, f, pack);
        low = lanes_min(value, low);
        high = lanes_max(value, high);
        if (values != NULL) {
            values[pack] = value;
        }
    }
    return (interval){lowest(low), highest(high)};
}

static void centroid(const polytope *shape, double *point)
{
    for (int k = 0; k < DIM; k++) {
        double sum = 0;
        for (int v = 0; v < shape->size; v++) {
            sum += *coordinate(shape, v, k);
        }
        point[k] = sum / shape->size;
    }
}

static polytope *new_polytope(arena *memory, int size)
{
    polytope *shape = TAKE(memory, polytope, 1);
    shape->kept = shape;
    shape->size = size;
    shape->packs = (size + LANES - 1) / LANES;
    shape->coordinates = TAKE(memory, lanes, shape->packs * DIM);
    shape->corners = TAKE(memory, corner, size);
    return shape;
}

static const polytope *lasting_copy(arena *memory, const polytope *shape)
{
    if (shape->kept == NULL) {
        polytope *copy = new_polytope(memory, shape->size);
        copy->cuts = shape->cuts;
        memcpy(copy->middle, shape->middle, sizeof shape->middle);
        memcpy(copy->radius, shape->radius, sizeof shape->radius);
        memcpy(copy->coordinates, shape->coordinates, sizeof(lanes) * (size_t)(shape->packs * DIM));
        memcpy(copy->corners, shape->corners, sizeof(corner) * (size_t)shape->size);
        ((polytope *)shape)->kept = copy;
    }
    return shape->kept;
}

static void pad_and_measure(polytope *shape)
{
    for (int k = 0; k < DIM; k++) {
        for (int v = shape->size; v < shape->packs * LANES; v++) {
            *coordinate(shape, v, k) = *coordinate(shape, 0, k);
        }
        lanes low = shape->coordinates[k], high = low;
        for (int pack = 1; pack < shape->packs; pack++) {
            low = lanes_min(low, shape->coordinates[pack * DIM + k]);
            high = lanes_max(high, shape->coordinates[pack * DIM + k]);
        }
        shape->middle[k] = (highest(high) + lowest(low)) / 2;
        shape->radius[k] = (highest(high) - lowest(low)) / 2;
    }
}

/* It has no edges, and no plane can cut it in two. */
static const polytope *single_point(arena *memory, const double *point)
{
    polytope *spot = new_polytope(memory, 1);
    for (int k = 0; k < DIM; k++) {
        *coordinate(spot, 0, k) = point[k];
    }
    pad_and_measure(spot);
    return spot;
}

static polytope *unit_box(arena *memory)
{
    polytope *box = new_polytope(memory, 1 << DIM);
    box->cuts = 0;
    for (int v = 0; v < box->size; v++) {
        for (int k = 0; k < DIM; k++) {
            const int side = v >> k & 1;
            *coordinate(box, v, k) = side ? 1 : -1;
            box->corners[v].neighbour[k] = v ^ 1 << k;
            box->corners[v].facet[k] = -1 - 2 * k - side;
        }
    }
    pad_and_measure(box);
    return box;
}

static inline int slot_of(const corner *at, int facet)
{
    int slot = 0;
    for (int k = 1; k < DIM; k++) {
        slot = at->facet[k] == facet ? k : slot;
    }
    return slot;
}

/* The facet that a walk gains on going from one vertex to the next. Facets in common cancel. */
static inline int facet_sum(const corner *at)
{
    int sum = 0;
    for (int k = 0; k < DIM; k++) {
        sum ^= at->facet[k];
    }
    return sum;
}

/* A new vertex sits on each cut edge. It takes the facets of the edge's outer end, with the cut in place of the
 * one that leads inside. `fresh` numbers them by outer end and slot. Its neighbour across another facet is the
 * next new vertex round the face that the edge spans when that facet is left. */
static void link_new_vertices(const polytope *shape, polytope *result, const double *value, const int32_t *fresh,
                              int outer, int inward)
{
    const int vertex = fresh[outer * DIM + inward];
    for (int across = 0; across < DIM; across++) {
        if (result->corners[vertex].neighbour[across] >= 0) {
            continue;
        }
        int here = outer, ahead = across, behind = inward;
        for (int steps = 0; value[shape->corners[here].neighbour[ahead]] < 0; steps++) {
            const corner *from = &shape->corners[here], *to = &shape->corners[from->neighbour[ahead]];
            const int gained = facet_sum(from) ^ facet_sum(to) ^ from->facet[ahead];
            here = from->neighbour[ahead];
            ahead = slot_of(to, from->facet[behind]);
            behind = slot_of(to, gained);
            if (steps > shape->size) {
                fail("a region's faces do not close");
            }
        }
        const int other = fresh[here * DIM + ahead];
        result->corners[vertex].neighbour[across] = other;
        result->corners[other].neighbour[behind] = vertex;
    }
}

/* The part where `value`, given at the vertices, is not negative. Some vertices must be on each side. */
static polytope *clip(arena *memory, arena *scratch, const polytope *shape, const double *value)
{
    const arena_mark mark = scratch->at;
    int32_t *renamed = TAKE(scratch, int32_t, shape->size *(DIM + 2));
    int32_t *outside = renamed + shape->size, *fresh = outside + shape->size;
    int n_inside = 0, n_outside = 0;
    for (int v = 0; v < shape->size; v++) {
        renamed[v] = n_inside;
        outside[n_outside] = v;
        n_inside += !(value[v] < 0);
        n_outside += value[v] < 0;
    }
    int size = n_inside;
    for (int i = 0; i < n_outside; i++) {
        for (int k = 0; k < DIM; k++) {
            fresh[outside[i] * DIM + k] = size;
            size += !(value[shape->corners[outside[i]].neighbour[k]] < 0);
        }
    }

    polytope *result = new_polytope(memory, size);
    result->cuts = shape->cuts + 1;
    for (int v = 0; v < shape->size; v++) {
        if (!(value[v] < 0)) {
            corner *kept = &result->corners[renamed[v]];
            for (int k = 0; k < DIM; k++) {
                *coordinate(result, renamed[v], k) = *coordinate(shape, v, k);
                kept->facet[k] = shape->corners[v].facet[k];
                kept->neighbour[k] = renamed[shape->corners[v].neighbour[k]];
            }
        }
    }
    for (int i = 0; i < n_outside; i++) {
        const int outer = outside[i];
        const corner *lost = &shape->corners[outer];
        for (int inward = 0; inward < DIM; inward++) {
            const int inner = lost->neighbour[inward], vertex = fresh[outer * DIM + inward];
            if (value[inner] < 0) {
                continue;
            }
            const double share = value[inner] / (value[inner] - value[outer]);
            corner *made = &result->corners[vertex];
            for (int k = 0; k < DIM; k++) {
                const double start = *coordinate(shape, inner, k);
                *coordinate(result, vertex, k) = start + share * (*coordinate(shape, outer, k) - start);
                made->facet[k] = lost->facet[k];
                made->neighbour[k] = -1;
            }
            made->facet[inward] = shape->cuts;
            made->neighbour[inward] = renamed[inner];
            const corner *kept = &shape->corners[inner];
            const int gained = facet_sum(lost) ^ facet_sum(kept) ^ lost->facet[inward];
            result->corners[renamed[inner]].neighbour[slot_of(kept, gained)] = vertex;
        }
    }
    for (int i = 0; i < n_outside; i++) {
        for (int inward = 0; inward < DIM; inward++) {
            if (!(value[shape->corners[outside[i]].neighbour[inward]] < 0)) {
                link_new_vertices(shape, result, value, fresh, outside[i], inward);
            }
        }
    }
    pad_and_measure(result);
    release(scratch, mark);
    return result;
}

/* The part where a function is not negative: the polytope itself, a new one, or NULL. Within `doubt` of zero a
 * function has no sign, and then it neither cuts nor counts as positive. */
static const polytope *intersect(arena *memory, arena *scratch, const polytope *shape, const affine *plane,
                                 double doubt)
{
    if (!isfinite(magnitude(plane) + doubt)) {
        fail("a comparison in the certifier is not a finite number");
    }
    const double middle = value_at(plane, shape->middle), swing = swing_over(plane, shape->radius);
    if (middle - swing > 0) {
        return shape;
    }
    const arena_mark mark = scratch->at;
    lanes *values = TAKE(scratch, lanes, shape->packs);
    const interval range = range_of(shape, plane, values);
    const polytope *result = range.low >= -doubt  ? shape
                             : range.high < doubt ? NULL
                                                  : clip(memory, scratch, shape, (const double *)values);
    release(scratch, mark);
    return result;
}

#endif
