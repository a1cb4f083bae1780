/* Enclose what embedded/solver/integer/centring.h works out, for every theta of a cell and any rounding.
 *
 * A quantity is an affine function plus multiples of unknowns in [-1, 1]. Each rounding adds an unknown, and so does
 * each end of a range that cuts through the cell. Errors that cancel in the solver thus cancel here too. */
#ifndef CENTRING_H
#define CENTRING_H

#include "../polytope.h"
#include "integer.h"

#define LONG_WAY 1e3
#define OWN_ROUNDING 0x1p-48 /* of the certifier's functions and vertices */

typedef struct {
    affine near;
    double error;
} enclosure;

typedef struct {
    enclosure *target, *push; /* by axis; a toll has twice the push times the value's point */
    bool has_kink;
    affine kink; /* the first end of a range that cuts through the cell */
} centring;

typedef struct {
    const integer_problem *problem;
    const integer_task *task;
    arena memory, scratch;
    double guard, work;
} prover;

static inline bool has_value(uint32_t mask, int value)
{
    return mask >> value & 1;
}

static inline double reach_of(interval range)
{
    return larger(-range.low, range.high);
}

static const double *reaches_of_theta(prover *self, const polytope *cell)
{
    double *reach = TAKE(&self->scratch, double, self->problem->n_theta + 1);
    for (int i = 0; i < self->problem->n_theta; i++) {
        reach[i] = reach_of(range_of(cell, &((const affine *)self->task->theta)[i], NULL));
    }
    return reach;
}

/* constant + slope'theta, as the solver sums it. */
static enclosure of_theta(const prover *self, double constant, const double *slope, const double *reach)
{
    enclosure sum = {{{constant}}, 0};
    double size = fabs(constant), anywhere = size;
    int operations = 1;
    for (int i = 0; i < self->problem->n_theta; i++) {
        const affine *theta = &((const affine *)self->task->theta)[i];
        sum.near = combine(1, &sum.near, slope[i], theta);
        size += fabs(slope[i]) * reach[i];
        anywhere += fabs(slope[i]) * magnitude(theta);
        operations += slope[i] != 0;
    }
    sum.error = operations * self->guard * size + OWN_ROUNDING * anywhere;
    return sum;
}

/* A form is an affine function's terms, and then the multiples of the unknowns. `used` of its entries may be set. */
static void add_multiple(double *restrict to, double factor, const double *restrict form, int used)
{
    for (int k = 0; k < used; k++) {
        to[k] += factor * form[k];
    }
}

static enclosure enclosure_of(const double *form, int used)
{
    enclosure result = {.error = 0};
    memcpy(&result.near, form, sizeof(affine));
    for (int k = TERMS; k < used; k++) {
        result.error += fabs(form[k]);
    }
    return result;
}

static double size_of(const polytope *cell, const double *form, int used)
{
    const enclosure each = enclosure_of(form, used);
    return reach_of(range_of(cell, &each.near, NULL)) + each.error;
}

static interval range_of_domain(const prover *self, int level, int axis)
{
    interval range = {INFINITY, -INFINITY};
    for (int value = 0; value < self->problem->n_values; value++) {
        if (has_value(self->task->domain[level], value)) {
            const double point = self->problem->point[axis * self->problem->n_values + value];
            range = (interval){smaller(range.low, point), larger(range.high, point)};
        }
    }
    return range;
}

static inline double clamped(double number, interval ends)
{
    return smaller(larger(number, ends.low), ends.high);
}

/* Clamping to `ends` is within `error` of slope * number + shift, for any number in `range`. */
typedef struct {
    double slope, shift, error;
} chord;

static chord chord_of(interval range, interval ends)
{
    const double first = clamped(range.low, ends), last = clamped(range.high, ends);
    if (first == last) {
        return (chord){0, first, 0};
    }
    if (first == range.low && last == range.high) {
        return (chord){1, 0, 0};
    }
    const double slope = (last - first) / (range.high - range.low);
    const double below = first - slope * first, above = last - slope * last, at_ends = first - slope * range.low;
    const double low = smaller(at_ends, smaller(below, above)), high = larger(at_ends, larger(below, above));
    return (chord){slope, (low + high) / 2, (high - low) / 2};
}

/* Rounding goes by the largest pull in a cell. So one that reaches from an end to far beyond it is split too. */
static void note_kink(centring *result, const enclosure *wanted, interval range, interval ends)
{
    const double width = ends.high - ends.low;
    const double near = larger(larger(range.low - ends.high, ends.low - range.high), 0) + width;
    const double far = larger(range.high - ends.high, ends.low - range.low), middle = sqrt(near * larger(far, 0));
    const bool is_long = far > LONG_WAY * near;
    const double margin = is_long ? middle / 2 : 2 * wanted->error;
    const double places[] = {is_long ? ends.low - middle : ends.low, is_long ? ends.high + middle : ends.high};
    for (int i = 0; i < 2 && !result->has_kink && width > 0; i++) {
        if (range.low + margin < places[i] && places[i] < range.high - margin) {
            result->has_kink = true;
            result->kink = scaled(1, &wanted->near, -places[i]);
        }
    }
}

/* The forms of one cell's centring, each of `width` entries, and for each a bound on its size. */
typedef struct {
    int width, used;
    double *pull, *point, *push, *target, *wanted; /* all but the last by axis */
    double *pull_size, *point_size;
} forms;

static void sweep_axis(const prover *self, const polytope *cell, forms *all, int level, int axis, centring *result)
{
    const integer_problem *problem = self->problem;
    const int n = problem->n_axes, width = all->width;
    double *point = &all->point[axis * width], *push = &all->push[axis * width], *others = &all->target[axis * width];
    double size = 0;
    memset(others, 0, sizeof(double) * (size_t)width);
    for (int other = 0; other < n; other++) {
        if (other != axis) {
            add_multiple(others, problem->coupling[axis * n + other], &all->point[other * width], all->used);
            size += fabs(problem->coupling[axis * n + other]) * all->point_size[other];
        }
    }
    others[all->used++] = (n + 1) * self->guard * size;
    memcpy(all->wanted, &all->pull[axis * width], sizeof(double) * (size_t)width);
    add_multiple(all->wanted, -1, others, all->used);

    /* The subtraction's rounding shares an unknown with the chord's error, and comes on top of the push's. */
    const double rounding = self->guard * (all->pull_size[axis] + size);
    enclosure wanted = enclosure_of(all->wanted, all->used);
    wanted.error += rounding;
    const interval range = range_of(cell, &wanted.near, NULL), ends = range_of_domain(self, level, axis);
    const chord line = chord_of((interval){range.low - wanted.error, range.high + wanted.error}, ends);
    note_kink(result, &wanted, range, ends);
    for (int k = 0; k < all->used; k++) {
        point[k] = line.slope * all->wanted[k];
    }
    point[0] += line.shift;
    point[all->used++] = line.error + line.slope * rounding;
    all->point_size[axis] = reach_of(ends);

    memcpy(push, point, sizeof(double) * (size_t)width);
    add_multiple(push, -1, all->wanted, all->used);
    result->push[axis] = enclosure_of(push, all->used);
    result->push[axis].error += 2 * rounding + self->guard * reach_of(ends);
    add_multiple(others, 1, point, all->used); /* which makes it the target, before the substitution */
}

/* Every level must have a domain. */
static const centring *centring_over(prover *self, const polytope *cell)
{
    const integer_problem *problem = self->problem;
    const int n = problem->n_axes, width = TERMS + n * (2 * problem->n_sweeps + 2);
    centring *result = TAKE(&self->memory, centring, 1);
    *result = (centring){.target = TAKE(&self->memory, enclosure, n), .push = TAKE(&self->memory, enclosure, n)};
    const arena_mark mark = self->scratch.at;
    const size_t bytes = sizeof(double) * (size_t)((4 * n + 1) * width + 3 * n);
    double *room = memset(take(&self->scratch, bytes), 0, bytes), *sizes = &room[(4 * n + 1) * width];
    forms all = {
        width, TERMS,    room, &room[n * width], &room[2 * n * width], &room[3 * n * width], &room[4 * n * width],
        sizes, &sizes[n]};
    double *target_size = &sizes[2 * n];
    const double *reach = reaches_of_theta(self, cell);

    for (int axis = 0; axis < n; axis++) {
        const double *row = &problem->pull[axis * (problem->n_theta + 1)];
        const enclosure given = of_theta(self, row[0], row + 1, reach);
        memcpy(&all.pull[axis * width], &given.near, sizeof(affine));
        all.pull[axis * width + all.used++] = given.error;
        all.pull_size[axis] = size_of(cell, &all.pull[axis * width], all.used);
    }
    for (int sweep = 0; sweep < problem->n_sweeps; sweep++) {
        for (int axis = 0, level = 0; axis < n; axis++) {
            level += axis == problem->first_axis[level + 1];
            sweep_axis(self, cell, &all, level, axis, result);
        }
    }
    for (int axis = n - 1; axis >= 0; axis--) {
        double *target = &all.target[axis * width], size = size_of(cell, target, all.used);
        for (int later = axis + 1; later < n; later++) {
            add_multiple(target, -problem->factor[later * n + axis], &all.target[later * width], all.used);
            size += fabs(problem->factor[later * n + axis]) * target_size[later];
        }
        target[all.used++] = (n - axis + 2) * self->guard * size;
        for (int k = 0; k < all.used; k++) {
            target[k] *= problem->reciprocal[axis];
        }
        result->target[axis] = enclosure_of(target, all.used);
        target_size[axis] = size_of(cell, target, all.used);
    }
    self->work += (double)n * (problem->n_sweeps + 1) * (n * width / 8.0 + 2 * (width + DIM * cell->packs));
    release(&self->scratch, mark);
    return result;
}

#endif
