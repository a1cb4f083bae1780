/* The sums that the solver works out along a branch, at each vertex of a cell.
 *
 * Each is within its error of a convex function of theta. Two on one level differ by an affine function, and a
 * node's less a plan's is concave. So an order or a cut that holds at the vertices holds on the whole cell. */
#ifndef SUMS_H
#define SUMS_H

#include "centring.h"

/* Values at the vertices, and in one more pack at the cell's centre. No value on the cell is above `most`. */
typedef struct {
    lanes *at;
    double error, most;
} sum;

typedef struct {
    prover *prover;
    const polytope *cell;
    const centring *centring;
    double centre[DIM];
    int packs;
    lanes *target; /* by axis */
    interval *target_range;
    sum *toll; /* by level and value */
} landscape;

static interval evaluate(const landscape *self, const affine *f, lanes *values)
{
    values[self->packs - 1] = splat(value_at(f, self->centre));
    return range_of(self->cell, f, values);
}

static inline double at_centre(const landscape *self, const sum *each)
{
    return each->at[self->packs - 1][0];
}

static sum zero_sum(const landscape *self)
{
    const size_t bytes = sizeof(lanes) * (size_t)self->packs;
    return (sum){memset(take(&self->prover->scratch, bytes), 0, bytes), 0, 0};
}

/* Whether the solver's `one` is above its `other` all over the cell, if their difference is concave. */
static inline bool is_above(const landscape *self, const sum *one, const sum *other)
{
    const double doubt = one->error + other->error;
    if (!(at_centre(self, one) - at_centre(self, other) > doubt)) {
        return false;
    }
    lanes least = splat(INFINITY);
    for (int pack = 0; pack < self->packs - 1; pack++) {
        least = lanes_min(least, one->at[pack] - other->at[pack]);
    }
    return lowest(least) > doubt;
}

static affine raw_toll(const landscape *self, int level, int value)
{
    const integer_problem *problem = self->prover->problem;
    affine toll = {{problem->price[level * problem->n_values + value]}};
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        toll =
            combine(1, &toll, 2 * problem->point[axis * problem->n_values + value], &self->centring->push[axis].near);
    }
    return toll;
}

/* How far the pushes' errors can move the difference of two values' tolls. */
static double toll_doubt(const landscape *self, int level, int value, int other)
{
    const integer_problem *problem = self->prover->problem;
    double total = 0;
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        const double *point = &problem->point[axis * problem->n_values];
        total += 2 * fabs(point[value] - point[other]) * self->centring->push[axis].error;
    }
    return total;
}

/* A toll that is surely the least is exactly zero, however large the others and their errors are. */
static void settle_least_toll(const landscape *self, uint32_t domain, sum *toll)
{
    const int width = self->prover->problem->n_values;
    const sum zero = zero_sum(self);
    int least = 0;
    while (least < width && !(has_value(domain, least) && toll[least].most == 0)) {
        least++;
    }
    for (int value = 0; value < width && least < width; value++) {
        if (value != least && has_value(domain, value) && !is_above(self, &toll[value], &zero)) {
            return;
        }
    }
    if (least < width) {
        toll[least].error = 0;
    }
}

static void find_tolls(landscape *self, int level)
{
    const integer_problem *problem = self->prover->problem;
    const uint32_t domain = self->prover->task->domain[level];
    const int width = problem->n_values, rank = problem->first_axis[level + 1] - problem->first_axis[level];
    sum *toll = &self->toll[level * width];
    lanes *least = TAKE(&self->prover->scratch, lanes, self->packs);
    double terms = 0, least_price = INFINITY;
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        const enclosure *push = &self->centring->push[axis];
        const double reach = reach_of(range_of(self->cell, &push->near, NULL)) + push->error;
        terms += 2 * reach * reach_of(range_of_domain(self->prover, level, axis));
    }
    for (int value = 0, seen = 0; value < width; value++) {
        if (has_value(domain, value)) {
            const affine raw = raw_toll(self, level, value);
            toll[value].at = TAKE(&self->prover->scratch, lanes, self->packs);
            evaluate(self, &raw, toll[value].at);
            for (int pack = 0; pack < self->packs; pack++) {
                least[pack] = seen ? lanes_min(least[pack], toll[value].at[pack]) : toll[value].at[pack];
            }
            least_price = smaller(least_price, problem->price[level * width + value]);
            seen = 1;
        }
    }
    for (int value = 0; value < width; value++) {
        if (has_value(domain, value)) {
            lanes most = splat(0);
            double moved = 0;
            for (int pack = 0; pack < self->packs; pack++) {
                most = lanes_max(most, toll[value].at[pack] -= least[pack]);
            }
            for (int other = 0; other < width; other++) {
                moved = has_value(domain, other) ? larger(moved, toll_doubt(self, level, value, other)) : moved;
            }
            const double size = problem->price[level * width + value] + least_price + 4 * terms;
            toll[value].error = moved + (rank + 2) * self->prover->guard * size;
            toll[value].most = highest(most);
        }
    }
    settle_least_toll(self, domain, toll);
}

/* Its arrays are in the prover's scratch. */
static landscape landscape_of(prover *tools, const polytope *cell, const centring *centred)
{
    const integer_problem *problem = tools->problem;
    const int packs = cell->packs + 1, entries = problem->n_levels * problem->n_values;
    landscape self = {tools,
                      cell,
                      centred,
                      {0},
                      packs,
                      TAKE(&tools->scratch, lanes, problem->n_axes * packs),
                      TAKE(&tools->scratch, interval, problem->n_axes),
                      TAKE(&tools->scratch, sum, entries)};
    centroid(cell, self.centre);
    for (int axis = 0; axis < problem->n_axes; axis++) {
        self.target_range[axis] = evaluate(&self, &centred->target[axis].near, &self.target[axis * packs]);
    }
    for (int level = 0; level < problem->n_levels; level++) {
        find_tolls(&self, level);
    }
    tools->work += (DIM + 4.0) * packs * (2 * problem->n_axes + entries + 20);
    return self;
}

/* What the points of the earlier levels take from an axis's target, and the error of what is left. */
typedef struct {
    double taken, error;
} residue;

static residue residue_of(const landscape *self, int level, int axis, const double *point)
{
    const integer_problem *problem = self->prover->problem;
    const int before = problem->first_axis[level];
    const double error = self->centring->target[axis].error;
    double taken = 0, size = reach_of(self->target_range[axis]) + error;
    for (int earlier = 0; earlier < before; earlier++) {
        const double term = problem->factor[axis * problem->n_axes + earlier] * point[earlier];
        taken += term;
        size += fabs(term);
    }
    return (residue){taken, error + (before + 1) * self->prover->guard * size};
}

static void take_value(const integer_problem *problem, int level, int value, double *point)
{
    for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
        point[axis] = problem->point[axis * problem->n_values + value];
    }
}

/* The sum with each allowed value of a level, in the prover's scratch. */
static sum *try_values(const landscape *self, int level, uint32_t allowed, const sum *so_far, const double *point)
{
    const integer_problem *problem = self->prover->problem;
    const int width = problem->n_values, packs = self->packs, first = problem->first_axis[level];
    const int rank = problem->first_axis[level + 1] - first;
    sum *each = TAKE(&self->prover->scratch, sum, width);
    lanes *room = TAKE(&self->prover->scratch, lanes, width * packs);
    for (int axis = first; axis < first + rank; axis++) {
        const residue rest = residue_of(self, level, axis, point);
        const lanes *target = &self->target[axis * packs];
        for (uint32_t left = allowed; left != 0; left &= left - 1) {
            const int value = __builtin_ctz(left);
            const sum *toll = &self->toll[level * width + value];
            const double offset = rest.taken + problem->image[axis * width + value];
            const double reach = larger(self->target_range[axis].high - offset, offset - self->target_range[axis].low);
            lanes *restrict at = &room[value * packs];
            if (axis == first) {
                each[value] = (sum){at, so_far->error + toll->error, so_far->most + toll->most};
                for (int pack = 0; pack < packs; pack++) {
                    at[pack] = so_far->at[pack] + toll->at[pack] + (target[pack] - offset) * (target[pack] - offset);
                }
            } else {
                for (int pack = 0; pack < packs; pack++) {
                    at[pack] += (target[pack] - offset) * (target[pack] - offset);
                }
            }
            /* The miss and its square round, and so do two sums. */
            each[value].most += reach * reach;
            each[value].error += rest.error * (2 * reach + rest.error);
            each[value].error +=
                self->prover->guard * (3 * reach * reach + 2 * each[value].most + 5 * each[value].error);
        }
    }
    self->prover->work += 100 + first * rank + 2.0 * width * (rank + 1) * packs;
    return each;
}

/* The tangent at a point to the sum of a path's first `length` values. */
static affine tangent_of(const landscape *self, const uint8_t *path, int length, const double *at)
{
    const integer_problem *problem = self->prover->problem;
    double *point = TAKE(&self->prover->scratch, double, problem->n_axes);
    affine total = {{0}};
    for (int level = 0; level < length; level++) {
        const affine toll = raw_toll(self, level, path[level]);
        affine least = toll;
        for (int value = 0; value < problem->n_values; value++) {
            const affine other = raw_toll(self, level, value);
            const bool is_less = value_at(&other, at) < value_at(&least, at);
            least = is_less && has_value(self->prover->task->domain[level], value) ? other : least;
        }
        total = combine(1, &total, 1, &toll);
        total = combine(1, &total, -1, &least);
        for (int axis = problem->first_axis[level]; axis < problem->first_axis[level + 1]; axis++) {
            const double image = problem->image[axis * problem->n_values + path[level]];
            const affine miss =
                scaled(1, &self->centring->target[axis].near, -residue_of(self, level, axis, point).taken - image);
            const double there = value_at(&miss, at);
            total = combine(1, &total, 2 * there, &miss);
            total.at[0] -= there * there;
        }
        take_value(problem, level, path[level], point);
    }
    return total;
}

#endif
