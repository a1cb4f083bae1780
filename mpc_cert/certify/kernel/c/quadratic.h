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

typedef enum { NOWHERE, PERHAPS, SOMEWHERE } holding;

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

/* The plane that halves a polytope in the direction along which the problem changes most. */
static affine bisector(const polytope *shape, const affine *principal_axes)
{
    affine plane = principal_axes[0];
    double widest = -1;
    for (int k = 0; k < DIM; k++) {
        const interval range = range_of(shape, &principal_axes[k], NULL);
        if (range.high - range.low > widest) {
            widest = range.high - range.low;
            plane = scaled(1, &principal_axes[k], -(range.high + range.low) / 2);
        }
    }
    return plane;
}

typedef struct {
    arena *memory, *scratch;
    const affine *principal_axes;
    int budget; /* how many more times a polytope may be halved */
    int64_t work;
    double point[DIM];
} point_search;

/* Whether the conditions hold together anywhere in the polytope. Only NOWHERE is relied on. */
static holding can_hold(point_search *self, const polytope *shape, const condition *conditions, int depth)
{
    const arena_mark mark = self->memory->at;
    double centre[DIM];
    centroid(shape, centre);
    self->work += 8 + shape->size;
    if (find_point(shape, conditions, centre, self->point)) {
        return SOMEWHERE;
    }
    for (const condition *each = conditions; each != NULL && shape != NULL; each = each->next) {
        const interval range = rough_range(shape, &each->form);
        if (range.low < 0) {
            affine above;
            self->work += shape->size * shape->packs / 8;
            const bool fails =
                range.high < each->doubt || ceiling_of(self->scratch, shape, &each->form, centre, &above) < each->doubt;
            shape = fails ? NULL : intersect(self->memory, self->scratch, shape, &above, 0);
        }
    }
    holding verdict = shape == NULL ? NOWHERE : PERHAPS;
    if (shape != NULL && depth > 0 && self->budget > 0) {
        self->budget--;
        verdict = NOWHERE;
        affine plane = bisector(shape, self->principal_axes);
        for (int side = 0; side < 2 && verdict != SOMEWHERE; side++, plane = scaled(-1, &plane, 0)) {
            const polytope *half = intersect(self->memory, self->scratch, shape, &plane, 0);
            const holding found = half == NULL ? NOWHERE : can_hold(self, half, conditions, depth - 1);
            verdict = found > verdict ? found : verdict;
        }
    }
    release(self->memory, mark);
    return verdict;
}

/* Two conditions that together ask for a negative sum. Halving never shows this when both have one boundary. */
static bool contradict(arena *scratch, const polytope *shape, const condition *a, const condition *b)
{
    quadratic sum;
    for (int k = 0; k < TERMS; k++) {
        sum.row[k] = combine(1, &a->form.row[k], 1, &b->form.row[k]);
    }
    const double doubt = a->doubt + b->doubt;
    affine above;
    return largest_at_vertices(shape, &sum) < doubt && ceiling_of(scratch, shape, &sum, shape->middle, &above) < doubt;
}

#endif
