/* A tail's best plan at one point, by the dual active-set method from the last working set. It only proposes: the
 * plans, multipliers and walls that it finds are checked where they are used, or hold whatever their values. */
#ifndef OPTIMUM_H
#define OPTIMUM_H

#include "tail.h"

typedef enum { FOUND, WALLED, UNSURE } finding;

#define DEPENDENT 0x1p-40 /* what may be left of a unit normal, for each unit of the weights that make it up */

static inline const double *normal_of(const tail *self, int row)
{
    return &self->normal[row * self->n];
}

/* Solve r w = b in place. Column k of r is stored at k * n. */
static void solve_upper(const tail *self, double *b)
{
    for (int k = self->size - 1; k >= 0; k--) {
        b[k] /= self->r[k * self->n + k];
        add_multiple(b, -b[k], &self->r[k * self->n], k);
    }
}

/* The minimiser with the held rows at their limits. The second pass takes out the rounding of the first. */
static void solve_held(const tail *self, const double *point, double ease, double *v, double *multiplier)
{
    const int n = self->n;
    double step[n + 1];
    for (int i = 0; i < n; i++) {
        v[i] = -self->price[i];
        multiplier[i] = 0;
    }
    for (int pass = 0; pass < 2; pass++) {
        for (int k = 0; k < self->size; k++) {
            const double *column = &self->r[k * n];
            step[k] = (excess_at(self, self->held[k], point, v, ease) - dot(column, step, k)) / column[k];
        }
        for (int k = 0; k < self->size; k++) {
            add_multiple(v, -step[k], &self->q[k * n], n);
            multiplier[k] += step[k];
        }
    }
    solve_upper(self, multiplier);
}

static void let_go(tail *self, int position)
{
    const int n = self->n;
    for (int k = position; k + 1 < self->size; k++) {
        self->held[k] = self->held[k + 1];
        self->multiplier[k] = self->multiplier[k + 1];
        memcpy(&self->r[k * n], &self->r[(k + 1) * n], sizeof(double) * (size_t)(k + 2));
    }
    self->size--;
    for (int k = position; k < self->size; k++) {
        const double above = self->r[k * n + k], below = self->r[k * n + k + 1];
        const double length = sqrt(above * above + below * below), cosine = above / length, sine = below / length;
        for (int j = k; j < self->size; j++) {
            double *pair = &self->r[j * n + k];
            const double first = pair[0];
            pair[0] = cosine * first + sine * pair[1];
            pair[1] = cosine * pair[1] - sine * first;
        }
        for (double *entry = &self->q[k * n]; entry < &self->q[(k + 1) * n]; entry++) {
            const double first = entry[0];
            entry[0] = cosine * first + sine * entry[n];
            entry[n] = cosine * entry[n] - sine * first;
        }
    }
}

/* Write a row as q' along + rest. */
static void resolve(const tail *self, int row, double *along, double *rest)
{
    const int n = self->n;
    memcpy(rest, normal_of(self, row), sizeof(double) * (size_t)n);
    memset(along, 0, sizeof(double) * (size_t)self->size);
    for (int pass = 0; pass < 2; pass++) {
        for (int k = 0; k < self->size; k++) {
            const double share = dot(&self->q[k * n], rest, n);
            add_multiple(rest, -share, &self->q[k * n], n);
            along[k] += share;
        }
    }
}

static void put_first(tail *self, affine wall, int from)
{
    memmove(&self->wall[1], &self->wall[0], sizeof(affine) * (size_t)from);
    self->wall[0] = wall;
}

/* A weight that is only rounding could bring in a slack, whose reach is vast. */
static void add_wall(tail *self, int row, double *rates, double spread)
{
    for (int k = 0; k < self->size; k++) {
        rates[k] = -rates[k] > ROUNDING * spread ? -rates[k] : 0;
    }
    rates[self->size] = 1;
    self->held[self->size] = row;
    self->n_walls += self->n_walls < WALLS;
    put_first(self, wall_from(self, self->size + 1, self->held, rates), self->n_walls - 1);
}

/* Bring a row to its limit. False if it cannot be, and there is a new wall. */
static bool hold(tail *self, int row, double excess)
{
    const int n = self->n;
    double along[n + 1], rest[n + 1], rates[n + 1];
    for (;; self->iterations++) {
        resolve(self, row, along, rest);
        self->effort += 4 * self->size;
        memcpy(rates, along, sizeof(double) * (size_t)self->size);
        solve_upper(self, rates);
        double spread = 1;
        for (int k = 0; k < self->size; k++) {
            spread += fabs(rates[k]);
        }
        const double curvature = dot(rest, rest, n), left = sqrt(curvature);
        const bool independent = self->size < n && left > DEPENDENT * spread;
        double length = independent ? excess / curvature : INFINITY;
        int blocking = -1;
        for (int k = 0; k < self->size; k++) {
            if (rates[k] > DEPENDENT * spread && larger(self->multiplier[k], 0) < length * rates[k]) {
                length = larger(self->multiplier[k], 0) / rates[k];
                blocking = k;
            }
        }
        if (blocking < 0 && !independent) {
            add_wall(self, row, rates, spread);
            return false;
        }
        if (blocking < 0) {
            memcpy(&self->r[self->size * n], along, sizeof(double) * (size_t)self->size);
            self->r[self->size * n + self->size] = left;
            for (int i = 0; i < n; i++) {
                self->q[self->size * n + i] = rest[i] / left;
            }
            self->held[self->size++] = row;
            return true;
        }
        add_multiple(self->multiplier, -length, rates, self->size);
        excess -= independent ? length * curvature : 0;
        let_go(self, blocking);
    }
}

static bool is_walled(tail *self, const double *point, double ease)
{
    for (int k = 0; k < self->n_walls; k++) {
        if (value_at(&self->wall[k], point) > ease) {
            put_first(self, self->wall[k], k);
            return true;
        }
    }
    return false;
}

/* Let go of rows until no multiplier is negative. */
static void settle(tail *self, const double *point, double ease)
{
    for (;;) {
        solve_held(self, point, ease, self->v, self->multiplier);
        int worst = -1;
        for (int k = 0; k < self->size; k++) {
            worst = self->multiplier[k] < (worst < 0 ? 0 : self->multiplier[worst]) ? k : worst;
        }
        if (worst < 0) {
            return;
        }
        let_go(self, worst);
    }
}

static bool is_held(const tail *self, int row)
{
    bool found = false;
    for (int k = 0; k < self->size; k++) {
        found |= self->held[k] == row;
    }
    return found;
}

static int most_violated(tail *self, const double *point, double ease, double *excess)
{
    int worst = -1;
    *excess = 0;
    self->effort += self->n_rows;
    for (int first = 0; first < self->n_rows; first += LANES) {
        const lanes *pack = pack_of(self, first), over = excesses_at(self, pack, point, self->v, ease);
        if (highest(over - pack[GIVE] / 32) <= 0) {
            continue;
        }
        for (int k = 0; k < LANES && first + k < self->n_rows; k++) {
            if (over[k] > *excess && over[k] > pack[GIVE][k] / 32 && !is_held(self, first + k)) {
                *excess = over[k];
                worst = first + k;
            }
        }
    }
    return worst;
}

/* After WALLED, the first wall is the one to blame. */
static finding solve_from_held(tail *self, const double *point, double ease)
{
    settle(self, point, ease);
    for (self->iterations = 1; self->iterations < 10 * (self->n + self->n_rows + 1);) {
        double excess;
        const int row = most_violated(self, point, ease, &excess);
        if (row < 0) {
            return isfinite(dot(self->v, self->v, self->n)) ? FOUND : UNSURE;
        }
        self->iterations++;
        if (!hold(self, row, excess)) {
            self->size = 0; /* the rows that lead to a wall are a poor start anywhere else */
            return isfinite(magnitude(&self->wall[0])) ? WALLED : UNSURE;
        }
        solve_held(self, point, ease, self->v, self->multiplier);
    }
    self->size = 0;
    return UNSURE;
}

static finding solve(tail *self, const double *point, double ease)
{
    return is_walled(self, point, ease) ? WALLED : solve_from_held(self, point, ease);
}

/* The cost of the best plan, or infinity. */
static double cost_at(tail *self, const double *point, double ease)
{
    if (solve(self, point, ease) != FOUND) {
        return INFINITY;
    }
    return form_at(&self->value, point) + dot(self->price, self->v, self->n) + dot(self->v, self->v, self->n) / 2;
}

/* Of the cost, where it was last found. Its constant is of no use. */
static affine slope_at(const tail *self, const double *point)
{
    affine slope = tangent_at(&self->value, point);
    for (int k = 0; k < self->size; k++) {
        slope = combine(1, &slope, self->multiplier[k], &self->excess[self->held[k]]);
    }
    return slope;
}

#endif
