/* A tail's quadratic program: minimise (1, s)' value (1, s) + price . v + |v|^2 / 2 with excess(s) + normal . v <= 0. */
#ifndef TAIL_H
#define TAIL_H

#include "../quadratic.h"
#include "guide.h"

#define ROUNDING 0x1p-49 /* of the terms of a sum */

enum { WALLS = 12 };

/* An ease of t lets a plan pass each row by t times its `give`. Ease 0 is a rival's, and 1 that of a covering plan. */
typedef struct {
    int n, n_rows;
    double *normal; /* of unit length, or zero */
    affine *excess;
    double *give, *price, *reach;
    quadratic value;
    lanes *packed;  /* the rows again, LANES at a time: excess, give, and then the normal */
    double effort; /* in rows scanned, or what takes as long */

    /* The last solve, which the next one starts from. The held rows' normals are r' q. */
    int size, *held, iterations;
    double *q, *r, *v, *multiplier;

    /* Where a wall is above the ease, there is no plan. The one that last said so comes first. */
    int n_walls;
    affine wall[WALLS];
} tail;

typedef lanes loose_lanes __attribute__((aligned(sizeof(double)), may_alias));

static inline double dot(const double *a, const double *b, int n)
{
    lanes sums = splat(0);
    int i = 0;
    for (; i + LANES <= n; i += LANES) {
        sums += *(const loose_lanes *)&a[i] * *(const loose_lanes *)&b[i];
    }
    double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (; i < n; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static inline void add_multiple(double *to, double factor, const double *from, int n)
{
    int i = 0;
    for (; i + LANES <= n; i += LANES) {
        *(loose_lanes *)&to[i] += factor * *(const loose_lanes *)&from[i];
    }
    for (; i < n; i++) {
        to[i] += factor * from[i];
    }
}

static double *zeros(arena *memory, int count)
{
    return memset(TAKE(memory, double, count + 1), 0, sizeof(double) * (size_t)count);
}

/* Each line of `entries` is one of 1, the states and the decisions, as a function of (1, s, v). */
static void add_row(const guide_problem *problem, tail *self, int row, const double *entries, double *line)
{
    const int n = self->n, length = TERMS + n, terms = 1 + problem->n_states + problem->n_decisions;
    double parts = 0;
    memset(line, 0, sizeof(double) * (size_t)length);
    for (int i = 0; i < terms; i++) {
        const double weight = problem->rows[row * terms + i], *entry = &entries[i * length];
        if (weight != 0) {
            add_multiple(line, weight, entry, length);
            parts += fabs(weight) * sqrt(dot(entry + TERMS, entry + TERMS, n));
        }
    }
    line[0] -= problem->level * problem->slack[row];
    const double norm = sqrt(dot(line + TERMS, line + TERMS, n));
    const bool moves = norm > 16 * ROUNDING * parts; /* what is left where terms cancel is no way to meet a row */
    const double scale = moves ? 1 / norm : 1;
    for (int k = 0; k < TERMS; k++) {
        self->excess[self->n_rows].at[k] = scale * line[k];
    }
    for (int i = 0; i < n; i++) {
        self->normal[self->n_rows * n + i] = moves ? scale * line[TERMS + i] : 0;
    }
    self->give[self->n_rows++] = scale * problem->rise * problem->slack[row];
}

static quadratic value_of_tail(const guide_problem *problem, int index)
{
    const int terms = 1 + problem->n_states;
    const affine one = {{1}}, *to_states = (const affine *)problem->to_states;
    quadratic value = {{{{0}}}};
    for (int i = 0; i < terms; i++) {
        for (int j = 0; j < terms; j++) {
            const affine *left = i ? &to_states[i - 1] : &one, *right = j ? &to_states[j - 1] : &one;
            for (int k = 0; k < TERMS; k++) {
                const double weight = problem->value[((size_t)index * terms + i) * terms + j] * left->at[k];
                value.row[k] = combine(1, &value.row[k], weight, right);
            }
        }
    }
    return value;
}

enum { GIVE = TERMS, NORMAL };

static void pack_rows(arena *memory, tail *self)
{
    const int length = NORMAL + self->n, count = (self->n_rows + LANES - 1) / LANES * LANES;
    self->packed = TAKE(memory, lanes, count / LANES * length + 1);
    for (int place = 0; place < count; place++) {
        const int row = place < self->n_rows ? place : 0;
        for (int k = 0; k < length; k++) {
            self->packed[place / LANES * length + k][place % LANES] =
                k < GIVE ? self->excess[row].at[k] : k == GIVE ? self->give[row] : self->normal[row * self->n + k - NORMAL];
        }
    }
}

static tail *new_tail(arena *memory, arena *scratch, const guide_problem *problem, int index)
{
    const int n = problem->n_free, states = problem->n_states, decisions = problem->n_decisions;
    const int length = TERMS + n, terms = 1 + states + decisions;
    int n_rows = 0;
    for (int each = index; each >= 0; each = problem->tail_next[each]) {
        n_rows += problem->row_start[problem->tail_mode[each] + 1] - problem->row_start[problem->tail_mode[each]];
    }
    tail *self = TAKE(memory, tail, 1);
    *self = (tail){.n = n, .value = value_of_tail(problem, index)};
    self->normal = zeros(memory, n_rows * n);
    self->excess = TAKE(memory, affine, n_rows + 1);
    self->give = zeros(memory, n_rows);
    self->price = zeros(memory, n);
    self->reach = zeros(memory, n);
    self->held = TAKE(memory, int, n + 1);
    self->q = zeros(memory, n * n);
    self->r = zeros(memory, n * n);
    self->v = zeros(memory, n);
    self->multiplier = zeros(memory, n);

    const arena_mark mark = scratch->at;
    double *entries = zeros(scratch, terms * length), *next = zeros(scratch, states * length);
    double *line = zeros(scratch, length);
    entries[0] = 1;
    for (int i = 0; i < states; i++) {
        memcpy(&entries[(1 + i) * length], &problem->to_states[i * TERMS], sizeof(affine));
    }
    for (int each = index, first = 0; each >= 0; each = problem->tail_next[each], first += decisions) {
        const int mode = problem->tail_mode[each];
        memset(&entries[(1 + states) * length], 0, sizeof(double) * (size_t)(decisions * length));
        for (int i = 0; i < decisions && first < n; i++) {
            const size_t own = (size_t)each * decisions + i;
            double *decision = &entries[(1 + states + i) * length];
            for (int j = 0; j < states; j++) {
                add_multiple(decision, problem->gain[own * states + j], &entries[(1 + j) * length], length);
            }
            add_multiple(&decision[TERMS + first], 1, &problem->root[own * decisions], decisions);
            self->price[first + i] = problem->price[own];
            self->reach[first + i] = 2 * problem->reach[own];
        }
        for (int row = problem->row_start[mode]; row < problem->row_start[mode + 1]; row++) {
            add_row(problem, self, row, entries, line);
        }
        memset(next, 0, sizeof(double) * (size_t)(states * length));
        for (int i = 0; i < states * terms; i++) {
            const double weight = problem->dynamics[mode * states * terms + i];
            add_multiple(&next[i / terms * length], weight, &entries[i % terms * length], weight != 0 ? length : 0);
        }
        memcpy(&entries[length], next, sizeof(double) * (size_t)(states * length));
    }
    release(scratch, mark);
    pack_rows(memory, self);
    return self;
}

static inline double excess_at(const tail *self, int row, const double *point, const double *v, double ease)
{
    return value_at(&self->excess[row], point) + dot(&self->normal[row * self->n], v, self->n) - ease * self->give[row];
}

static inline const lanes *pack_of(const tail *self, int row)
{
    return &self->packed[row / LANES * (NORMAL + self->n)];
}

static inline lanes excesses_at(const tail *self, const lanes *pack, const double *point, const double *v, double ease)
{
    lanes sums[2] = {pack[0], -ease * pack[GIVE]};
    for (int k = 0; k < DIM; k++) {
        sums[k % 2] += point[k] * pack[1 + k];
    }
    int i = 0;
    for (; i + 1 < self->n; i += 2) {
        sums[0] += v[i] * pack[NORMAL + i];
        sums[1] += v[i + 1] * pack[NORMAL + i + 1];
    }
    return i < self->n ? sums[0] + sums[1] + v[i] * pack[NORMAL + i] : sums[0] + sums[1];
}

/* Whether v is a plan at ease 1, whatever the rounding. No proof rests on how v was found. */
static bool is_plan(const tail *self, const double *point, const double *v)
{
    for (int row = 0; row < self->n_rows; row += LANES) {
        const lanes *pack = pack_of(self, row);
        lanes terms = splat(0);
        for (int k = 0; k < NORMAL + self->n; k++) {
            const lanes term = pack[k] * (k < NORMAL ? 1 : v[k - NORMAL]);
            terms += lanes_max(term, -term);
        }
        const lane_mask holds = excesses_at(self, pack, point, v, 1) < -ROUNDING * terms;
        if (!(holds[0] && holds[1] && holds[2] && holds[3])) {
            return false;
        }
    }
    return true;
}

/* By Farkas' lemma, from any weights that are not negative: what they leave of the normals is priced at the reach. */
static affine wall_from(const tail *self, int count, const int *rows, const double *weights)
{
    double left[self->n + 1], give = 0, terms = 0;
    affine wall = {{0}};
    memset(left, 0, sizeof left);
    for (int k = 0; k < count; k++) {
        const double weight = larger(weights[k], 0);
        add_multiple(left, weight, &self->normal[rows[k] * self->n], self->n);
        wall = combine(1, &wall, weight, &self->excess[rows[k]]);
        give += weight * self->give[rows[k]];
        terms += weight * magnitude(&self->excess[rows[k]]);
    }
    for (int i = 0; i < self->n; i++) {
        left[i] = fabs(left[i]);
    }
    wall.at[0] -= dot(left, self->reach, self->n) + ROUNDING * terms;
    return scaled(1 / give, &wall, 0);
}

#endif
