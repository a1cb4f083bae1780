/* Enclose what embedded/solver/integer/centring.h works out, for every theta of a cell and any rounding.
 *
 * A quantity is an affine function plus multiples of unknowns in [-1, 1]. Each rounding adds an unknown, and so does
 * each end of a range that cuts through the cell. Errors that cancel in the solver thus cancel here too. */
#ifndef CENTRING_H
#define CENTRING_H

#include "../polytope.h"
#include "integer.h"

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

static void note_kink(centring *result, const enclosure *wanted, interval range, interval ends)
{
    const double both[] = {ends.low, ends.high};
    for (int i = 0; i < 2 && !result->has_kink && ends.low < ends.high; i++) {
        if (range.low + 2 * wanted->error < both[i] && both[i] < range.high - 2 * wanted->error) {
            result->has_kink = true;
            result->kink = scaled(1, &wanted->near, -both[i]);
        }
    }
}

/* Every level must have a domain. */
static const centring *centring_over(prover *self, const polytope *cell)
{
    const integer_problem *problem = self->problem;
    const int n = problem->n_axes, width = TERMS + n * (2 * problem->n_sweeps + 2);
    centring *result = TAKE(&self->memory, centring, 1);
    *result = (centring){.target = TAKE(&self->memory, enclosure, n), .push = TAKE(&self->memory, enclosure, n)};
    const arena_mark mark = self->scratch.at;
    const size_t bytes = sizeof(double) * (size_t)width;
    double(*pull)[width] = memset(take(&self->scratch, bytes * (size_t)(3 * n + 1)), 0, bytes * (size_t)(3 * n + 1));
    double(*point)[width] = pull + n, (*push)[width] = point + n, *wanted = push[n];
    double *pull_size = TAKE(&self->scratch, double, 3 * n), *point_size = pull_size + n, *push_size = point_size + n;
    const double *reach = reaches_of_theta(self, cell);
    int used = TERMS;

    for (int axis = 0; axis < n; axis++) {
        const double *row = &problem->pull[axis * (problem->n_theta + 1)];
        const enclosure given = of_theta(self, row[0], row + 1, reach);
        memcpy(pull[axis], &given.near, sizeof(affine));
        pull[axis][used++] = given.error;
        pull_size[axis] = size_of(cell, pull[axis], used);
        point_size[axis] = 0;
    }
    for (int sweep = 0; sweep < problem->n_sweeps; sweep++) {
        for (int axis = 0, level = 0; axis < n; axis++) {
            level += axis == problem->first_axis[level + 1];
            double size = pull_size[axis];
            memcpy(wanted, pull[axis], bytes);
            for (int other = 0; other < n; other++) {
                add_multiple(wanted, -problem->coupling[axis * n + other], point[other], used);
                size += fabs(problem->coupling[axis * n + other]) * point_size[other];
            }
            wanted[used++] = (n + 1) * self->guard * size;
            const enclosure each = enclosure_of(wanted, used);
            const interval range = range_of(cell, &each.near, NULL), ends = range_of_domain(self, level, axis);
            const chord line = chord_of((interval){range.low - each.error, range.high + each.error}, ends);
            note_kink(result, &each, range, ends);
            for (int k = 0; k < used; k++) {
                point[axis][k] = line.slope * wanted[k];
                push[axis][k] = point[axis][k] - wanted[k];
            }
            point[axis][0] += line.shift;
            push[axis][0] += line.shift;
            point[axis][used] = push[axis][used] = line.error;
            used++;
            point_size[axis] = reach_of(ends);
        }
    }
    /* Each target takes the place of its axis's pull, and its size that of the pull's. */
    for (int axis = n - 1; axis >= 0; axis--) {
        push_size[axis] = size_of(cell, push[axis], used);
        result->push[axis] = enclosure_of(push[axis], used);
        result->push[axis].error += self->guard * push_size[axis];
        add_multiple(pull[axis], 1, push[axis], used);
        double size = size_of(cell, pull[axis], used) + self->guard * push_size[axis];
        for (int later = axis + 1; later < n; later++) {
            add_multiple(pull[axis], -problem->factor[later * n + axis], pull[later], used);
            size += fabs(problem->factor[later * n + axis]) * pull_size[later];
        }
        pull[axis][used++] = self->guard * (push_size[axis] + (n - axis + 2) * size);
        for (int k = 0; k < used; k++) {
            pull[axis][k] *= problem->reciprocal[axis];
        }
        result->target[axis] = enclosure_of(pull[axis], used);
        pull_size[axis] = size_of(cell, pull[axis], used);
    }
    self->work += (double)n * (problem->n_sweeps + 1) * (n * width / 8.0 + 4 * (width + DIM * cell->packs));
    release(&self->scratch, mark);
    return result;
}

#endif
