/* Quadratic conditions on a polytope, decided without a nonconvex solver. */
#ifndef QUADRATIC_H
#define QUADRATIC_H

#include "polytope.h"

/* A symmetric form in (1, s). */
typedef struct {
    affine row[TERMS];
} quadratic;

typedef struct condition {
    quadratic form; /* is not negative */
    double doubt;   /* a form that stays below this counts as negative */
    const struct condition *next;
} condition;

static quadratic difference(double sign, const quadratic *a, const quadratic *b, double shift)
{
    quadratic result;
    for (int k = 0; k < TERMS; k++) {
        result.row[k] = combine(sign, &a->row[k], -sign, &b->row[k]);
    }
    result.row[0].at[0] += shift;
    return result;
}

static double form_magnitude(const quadratic *form)
{
    double sum = 0;
    for (int k = 0; k < TERMS; k++) {
        sum += magnitude(&form->row[k]);
    }
    return sum;
}

static affine tangent_at(const quadratic *form, const double *point)
{
    affine tangent;
    tangent.at[0] = value_at(&form->row[0], point);
    for (int k = 0; k < DIM; k++) {
        const double half_slope = value_at(&form->row[k + 1], point);
        tangent.at[k + 1] = 2 * half_slope;
        tangent.at[0] -= half_slope * point[k];
    }
    return tangent;
}

static double form_at(const quadratic *form, const double *point)
{
    const affine tangent = tangent_at(form, point);
    return value_at(&tangent, point);
}

static inline lanes form_of_pack(const polytope *shape, const quadratic *form, int pack)
{
    const lanes *s = &shape->coordinates[pack * DIM];
    lanes sum = splat(form->row[0].at[0]);
    for (int i = 0; i < DIM; i++) {
        lanes half = splat(form->row[i + 1].at[0]) + (form->row[i + 1].at[i + 1] / 2) * s[i];
        for (int j = 0; j < i; j++) {
            half += form->row[i + 1].at[j + 1] * s[j];
        }
        sum += 2 * half * s[i];
    }
    return sum;
}

static double largest_at_vertices(const polytope *shape, const quadratic *form)
{
    lanes high = splat(-INFINITY);
    for (int pack = 0; pack < shape->packs; pack++) {
        high = lanes_max(high, form_of_pack(shape, form, pack));
    }
    return highest(high);
}

/* A range that holds all the form's values, from the bounding box alone. */
static interval rough_range(const polytope *shape, const quadratic *form)
{
    const affine tangent = tangent_at(form, shape->middle);
    const double middle = value_at(&tangent, shape->middle), swing = swing_over(&tangent, shape->radius);
    interval range = {middle - swing, middle + swing};
    for (int k = 0; k < DIM; k++) {
        const double own = form->row[k + 1].at[k + 1] * shape->radius[k];
        const double mixed = swing_over(&form->row[k + 1], shape->radius) - fabs(own);
        range.low += (smaller(own, 0) - mixed) * shape->radius[k];
        range.high += (larger(own, 0) + mixed) * shape->radius[k];
    }
    return range;
}

/* A point is a convex combination of vertices, so a form there is one of its values v'Qw on pairs of vertices.
 * Returns the largest of those, and in `above` a plane that lies above the form. */
static double ceiling_of(arena *scratch, const polytope *shape, const quadratic *form, const double *centre,
                         affine *above)
{
    const arena_mark mark = scratch->at;
    lanes *half_tangent = TAKE(scratch, lanes, shape->packs);
    *above = tangent_at(form, centre);
    const affine half = scaled(0.5, above, 0);
    range_of(shape, &half, half_tangent);
    lanes ceiling = splat(-INFINITY), bend = splat(0);
    for (int v = 0; v < shape->size; v++) {
        affine with_v = {{0}};
        for (int i = 0; i < DIM; i++) {
            for (int j = 0; j < DIM; j++) {
                with_v.at[i + 1] += form->row[i + 1].at[j + 1] * (*coordinate(shape, v, j) - centre[j]);
            }
            with_v.at[0] -= with_v.at[i + 1] * centre[i];
        }
        for (int pack = v / LANES; pack < shape->packs; pack++) {
            const lanes pair = value_of_pack(shape, &with_v, pack);
            bend = lanes_max(bend, pair);
            ceiling = lanes_max(ceiling, pair + half_tangent[pack] + ((const double *)half_tangent)[v]);
        }
    }
    above->at[0] += highest(bend) + 0x1p-50 * form_magnitude(form);
    release(scratch, mark);
    return highest(ceiling);
}

static bool all_hold_at(const condition *conditions, const double *point)
{
    for (const condition *each = conditions; each != NULL; each = each->next) {
        if (form_at(&each->form, point) < each->doubt) {
            return false;
        }
    }
    return true;
}

/* Look for a point that meets all conditions: the centre, or else one on the way to the best vertex. */
static bool find_point(const polytope *shape, const condition *conditions, const double *centre, double *point)
{
    memcpy(point, centre, sizeof(double[DIM]));
    if (all_hold_at(conditions, point)) {
        return true;
    }
    int best = -1;
    double best_margin = 0;
    for (int pack = 0; pack < shape->packs; pack++) {
        lanes margin = splat(INFINITY);
        for (const condition *each = conditions; each != NULL; each = each->next) {
            margin = lanes_min(margin, form_of_pack(shape, &each->form, pack) - each->doubt);
        }
        for (int lane = 0; lane < LANES; lane++) {
            if (margin[lane] > best_margin) {
                best_margin = margin[lane];
                best = pack * LANES + lane;
            }
        }
    }
    for (double back = 0.25; best >= 0 && back > 1e-9; back *= back) {
        for (int k = 0; k < DIM; k++) {
            point[k] = *coordinate(shape, best, k) + back * (centre[k] - *coordinate(shape, best, k));
        }
        if (all_hold_at(conditions, point)) {
            return true;
        }
    }
    return false;
}

#endif
