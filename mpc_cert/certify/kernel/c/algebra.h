/* What the solver computes on a working set, as functions of the parameters.
 *
 * In exact arithmetic these depend on the set alone, not on its order or on the path that led to it. So each is
 * worked out once, from a fresh factorisation in a fixed order, and looked up by every region that gets there.
 *
 * A signed row is 2 row for an upper limit and 2 row + 1 for a lower one. A fixed binary is held by the limit that
 * equals its value.
 *
 * Everything is measured from the cold start, so a starting row adds nothing while it stays, whatever its price. */
#ifndef ALGEBRA_H
#define ALGEBRA_H

#include <stdint.h>

/* The solver's own, for its kinds of step and its constants. */
#include "steps.h"
#include "active_set/workspace.h"

#include KERNEL_SEARCH_TYPES
#include "kernel.h"
#include "quadratic.h"

/* The rounding of a quantity is at most guard * (fixed + by_distance * |u| + by_force * |multipliers|). */
typedef struct {
    double fixed, by_distance, by_force;
} sensitivity;

typedef struct {
    affine excess; /* over the upper limit */
    sensitivity noise;
    int32_t row;
} slack;

typedef struct {
    affine value;
    double fixed_noise;
    double leverage; /* how far the multiplier moves for a unit of force */
    int32_t signed_row;
} multiplier;

/* The direction in which a row enters. */
typedef struct entry {
    struct entry *next;
    int32_t signed_row;
    double length; /* of the row's part outside the working set */
    double spread, noisy_spread;
    double weight[];
} entry;

typedef struct state {
    struct state *next;
    uint64_t hash;
    int32_t size, n_slacks, n_forces;
    quadratic cost;
    const quadratic *travel;          /* half the squared distance from the cold start */
    double safe_distance, safe_force; /* up to these, rounding cannot violate a row that `slacks` leaves out */
    double start_worth;               /* of the starting rows' terms, at their starting multipliers */
    affine *forces;          /* each working row's change of multiplier, then that of each starting row that has left */
    multiplier *multipliers; /* by ascending signed row */
    slack *slacks;           /* the binaries in their order, then the rows that could be violated anywhere */
    uint64_t *holds;         /* a bit for each signed row */
    int64_t *scan_cost;
    entry *entries;
} state;

enum { BUCKETS = 1 << 18 };
#define CACHE_BYTES ((size_t)384 << 20)

typedef struct {
    const kernel_problem *problem;
    arena fixed, cache;
    size_t cached_bytes;
    state **buckets;
    double *unit_rows; /* n_rows x n_free */
    affine *room;      /* the upper limit less the row's activity at the cold start */

    /* The last factorisation. Working sets that begin alike share its leading columns. */
    int32_t factored;
    int32_t *signed_rows;
    double *q, *r_inverse, *q_in_x; /* each by columns */
    affine *y;
    double *weights, *remainder, *dual_basis, *noise;
    affine *x;
    affine *pressed; /* y, plus the slope of the cost along each column */
    affine *slide;   /* how far x goes down that slope outside the columns */
} algebra;

static inline uint64_t hash_of(int signed_row)
{
    uint64_t z = (uint64_t)(signed_row + 1) * 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    return z ^ z >> 27;
}

static inline bool holds(const state *set, int signed_row)
{
    return set->holds[signed_row >> 6] >> (signed_row & 63) & 1;
}

static inline bool holds_row(const state *set, int row)
{
    return set->holds[row >> 5] >> (2 * row & 63) & 3;
}

static inline double sign_of(int signed_row)
{
    return signed_row & 1 ? -1 : 1;
}

/* Four running sums in a fixed order: fast, and the same on every machine. */
static inline double dot(const double *a, const double *b, int count)
{
    lanes sum = splat(0), left, right;
    int i = 0;
    for (; i + LANES <= count; i += LANES) {
        memcpy(&left, a + i, sizeof left);
        memcpy(&right, b + i, sizeof right);
        sum += left * right;
    }
    double total = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    for (; i < count; i++) {
        total += a[i] * b[i];
    }
    return total;
}

static inline void add_multiple(double *restrict to, double factor, const double *restrict from, int count)
{
    for (int i = 0; i < count; i++) {
        to[i] += factor * from[i];
    }
}

/* Add `count` vectors, stored one after another, with their weights. The sums stay in registers. */
static inline void add_combination(double *to, double sign, const double *weights, const double *vectors, int count,
                                   int length)
{
    int i = 0;
    for (; i + 2 * LANES <= length; i += 2 * LANES) {
        lanes sum[2], term[2];
        memcpy(sum, to + i, sizeof sum);
        for (int j = 0; j < count; j++) {
            memcpy(&term[0], vectors + j * length + i, sizeof(lanes));
            memcpy(&term[1], vectors + j * length + i + LANES, sizeof(lanes));
            sum[0] += sign * weights[j] * term[0];
            sum[1] += sign * weights[j] * term[1];
        }
        memcpy(to + i, sum, sizeof sum);
    }
    for (; i < length; i++) {
        double sum = to[i];
        for (int j = 0; j < count; j++) {
            sum += sign * weights[j] * vectors[j * length + i];
        }
        to[i] = sum;
    }
}

static void algebra_init(algebra *self, const kernel_problem *problem)
{
    const int n = problem->n_x, free = problem->n_free, m = problem->n_rows;
    const affine *minimiser = (const affine *)problem->minimiser;
    arena *memory = &self->fixed;
    self->problem = problem;
    self->buckets = memset(TAKE(memory, state *, BUCKETS), 0, BUCKETS * sizeof(state *));
    self->unit_rows = memset(TAKE(memory, double, m *free), 0, sizeof(double) * (size_t)(m * free));
    self->room = TAKE(memory, affine, m);
    self->signed_rows = TAKE(memory, int32_t, free);
    self->q = TAKE(memory, double, free *free);
    self->r_inverse = TAKE(memory, double, free *free);
    self->q_in_x = TAKE(memory, double, free *n);
    self->dual_basis = TAKE(memory, double, 2 * free * n);
    self->y = TAKE(memory, affine, free);
    self->x = TAKE(memory, affine, n);
    self->pressed = TAKE(memory, affine, free);
    self->slide = TAKE(memory, affine, free);
    self->weights = TAKE(memory, double, 2 * free);
    self->remainder = TAKE(memory, double, free);
    self->noise = TAKE(memory, double, m + 2 * free);
    for (int row = 0; row < m; row++) {
        self->room[row] = ((const affine *)problem->upper)[row];
        for (int e = problem->row_start[row]; e < problem->row_start[row + 1]; e++) {
            const int column = problem->row_column[e];
            self->room[row] = combine(1, &self->room[row], -problem->row_value[e], &minimiser[column]);
            for (int j = 0; j < free; j++) {
                self->unit_rows[row * free + j] += problem->row_value[e] * problem->basis[j * n + column];
            }
        }
    }
}

/* Split a row into `weights` on the first columns and a `remainder`, whose length is returned. Gram-Schmidt
 * done twice is as accurate as reflections. */
static double orthogonalise(algebra *self, int signed_row, int columns)
{
    const int free = self->problem->n_free;
    for (int i = 0; i < free; i++) {
        self->remainder[i] = sign_of(signed_row) * self->unit_rows[signed_row / 2 * free + i];
    }
    memset(self->weights, 0, sizeof(double) * (size_t)columns);
    double *pass_weights = self->weights + free;
    double length = sqrt(dot(self->remainder, self->remainder, free));
    for (int pass = 0; pass < 2; pass++) {
        const double before = length;
        for (int j = 0; j < columns; j++) {
            pass_weights[j] = dot(&self->q[j * free], self->remainder, free);
        }
        add_combination(self->remainder, -1, pass_weights, self->q, columns, free);
        add_multiple(self->weights, 1, pass_weights, columns);
        length = sqrt(dot(self->remainder, self->remainder, free));
        if (length > before / 2) {
            break; /* nothing cancelled, so nothing needs repair */
        }
    }
    return columns == free ? 0 : length;
}

static void in_terms_of_working_rows(const algebra *self, int columns, double *weight)
{
    memset(weight, 0, sizeof(double) * (size_t)columns);
    for (int j = 0; j < columns; j++) {
        add_multiple(weight, self->weights[j], &self->r_inverse[j * self->problem->n_free], j + 1);
    }
}

static void factor(algebra *self, const state *set)
{
    const kernel_problem *problem = self->problem;
    const int n = problem->n_x, free = problem->n_free;
    int shared = 0;
    while (shared < self->factored && shared < set->size &&
           self->signed_rows[shared] == set->multipliers[shared].signed_row) {
        shared++;
    }
    for (int k = shared; k < set->size; k++) {
        const int signed_row = set->multipliers[k].signed_row, row = signed_row / 2;
        const double length = orthogonalise(self, signed_row, k);
        self->factored = k;
        if (!(length > 0)) {
            fail("a working set is singular");
        }
        affine limit = scaled(sign_of(signed_row), &self->room[row], signed_row & 1 ? problem->width[row] : 0);
        for (int j = 0; j < k; j++) {
            limit = combine(1, &limit, -self->weights[j], &self->y[j]);
        }
        self->y[k] = scaled(1 / length, &limit, 0);
        double *inverse = &self->r_inverse[k * free];
        in_terms_of_working_rows(self, k, inverse);
        inverse[k] = -1;
        for (int j = 0; j <= k; j++) {
            inverse[j] /= -length;
        }
        memset(&self->q_in_x[k * n], 0, sizeof(double) * (size_t)n);
        for (int j = 0; j < free; j++) {
            self->q[k * free + j] = self->remainder[j] / length;
        }
        add_combination(&self->q_in_x[k * n], 1, &self->q[k * free], problem->basis, free, n);
        self->signed_rows[k] = signed_row;
        self->factored = k + 1;
    }
}

static void *cached(algebra *self, size_t bytes)
{
    self->cached_bytes += bytes + ALIGNMENT;
    return take(&self->cache, bytes);
}

static inline void add_product(quadratic *to, double factor, const affine *left, const affine *right)
{
    for (int i = 0; i < TERMS; i++) {
        to->row[i] = combine(1, &to->row[i], factor * left->at[i], right);
    }
}

/* High prices that nearly cancel leave their rounding in every direction, though none can move a working row. */
static void keep_outside_columns(const algebra *self, affine *move, int columns)
{
    const int free = self->problem->n_free;
    for (int k = 0; k < columns; k++) {
        affine along = {{0}};
        for (int j = 0; j < free; j++) {
            along = combine(1, &along, self->q[k * free + j], &move[j]);
        }
        for (int j = 0; j < free; j++) {
            move[j] = combine(1, &move[j], -self->q[k * free + j], &along);
        }
    }
}

/* A starting row that has left no longer holds the cost's slope back. Returns whether any has. */
static bool release_starting_rows(algebra *self, const state *set)
{
    const kernel_problem *problem = self->problem;
    bool any = false;
    memcpy(self->pressed, self->y, sizeof(affine) * (size_t)set->size);
    for (int k = 0; k < problem->n_start; k++) {
        const affine *at_start = &((const affine *)problem->start_multiplier)[k];
        if (holds(set, problem->start_row[k])) {
            continue;
        }
        if (!any) {
            memset(self->slide, 0, sizeof(affine) * (size_t)problem->n_free);
        }
        any = true;
        const double length = orthogonalise(self, problem->start_row[k], set->size);
        for (int j = 0; j < set->size; j++) {
            self->pressed[j] = combine(1, &self->pressed[j], -self->weights[j], at_start);
        }
        for (int j = 0; length > 0 && j < problem->n_free; j++) {
            self->slide[j] = combine(1, &self->slide[j], self->remainder[j], at_start);
        }
    }
    if (any) {
        keep_outside_columns(self, self->slide, set->size);
    }
    return any;
}

static void describe_cost(algebra *self, state *set, bool released)
{
    memset(&set->cost, 0, sizeof set->cost);
    for (int k = 0; k < set->size; k++) {
        add_product(&set->cost, 0.5, &self->y[k], &self->y[k]);
    }
    set->travel = &set->cost;
    if (released) {
        quadratic *travel = memcpy(cached(self, sizeof(quadratic)), &set->cost, sizeof(quadratic));
        set->travel = travel;
        for (int k = 0; k < set->size; k++) {
            const affine slope = combine(1, &self->pressed[k], -1, &self->y[k]);
            add_product(&set->cost, 0.5, &slope, &self->y[k]);
            add_product(&set->cost, 0.5, &self->y[k], &slope);
        }
        for (int j = 0; j < self->problem->n_free; j++) {
            add_product(&set->cost, -0.5, &self->slide[j], &self->slide[j]);
            add_product(travel, 0.5, &self->slide[j], &self->slide[j]);
        }
    }
}

static double terms_of(const algebra *self, int row)
{
    const kernel_problem *problem = self->problem;
    double sum = 0;
    for (int e = problem->row_start[row]; e < problem->row_start[row + 1]; e++) {
        sum += fabs(problem->row_value[e]) * magnitude(&self->x[problem->row_column[e]]);
    }
    return sum;
}

/* x on the working set, and the noise in each row's own activity. */
static void describe_primal(algebra *self, const state *set, bool released)
{
    const kernel_problem *problem = self->problem;
    const int n = problem->n_x;
    memcpy(self->x, problem->minimiser, sizeof(affine) * (size_t)n);
    for (int k = 0; k < set->size; k++) {
        for (int i = 0; i < n; i++) {
            self->x[i] = combine(1, &self->x[i], self->q_in_x[k * n + i], &self->y[k]);
        }
    }
    for (int j = 0; released && j < problem->n_free; j++) {
        for (int i = 0; i < n; i++) {
            self->x[i] = combine(1, &self->x[i], problem->basis[j * n + i], &self->slide[j]);
        }
    }
    for (int row = 0; row < problem->n_rows; row++) {
        self->noise[row] = problem->size[row] + (problem->refines ? terms_of(self, row) : 0);
    }
    for (int k = 0; k < set->size; k++) {
        const int row = set->multipliers[k].signed_row / 2;
        self->noise[problem->n_rows + k] = self->noise[row];
        self->noise[problem->n_rows + problem->n_free + k] = problem->gain[row];
    }
}

/* Without refinement, rounding in a working row grows with the distance from the cold start. The kernel's own
 * arithmetic is not refined, so that much is always there. */
static inline double drift(const kernel_problem *problem)
{
    return problem->refines && !problem->exact_arithmetic ? smaller(0x1p-51 / problem->guard, 1) : 1;
}

static void describe_multipliers(algebra *self, state *set)
{
    const kernel_problem *problem = self->problem;
    const int free = problem->n_free, size = set->size;
    const double *noise = &self->noise[problem->n_rows];
    double *gram_inverse = self->weights;
    for (int i = 0; i < size; i++) {
        multiplier *each = &set->multipliers[i];
        each->value = (affine){{0}};
        memset(gram_inverse, 0, sizeof(double) * (size_t)size);
        for (int j = i; j < size; j++) {
            const double inverse = self->r_inverse[j * free + i];
            each->value = combine(1, &each->value, -inverse, &self->pressed[j]);
            add_multiple(gram_inverse, inverse, &self->r_inverse[j * free], j + 1);
        }
        each->leverage = sqrt(gram_inverse[i]);
        each->fixed_noise = 0;
        for (int j = 0; j < size; j++) {
            each->fixed_noise += fabs(gram_inverse[j]) * noise[j];
        }
    }
}

/* So far the multipliers are changes since the cold start. Note those as forces, and add what they started from. */
static void describe_forces(algebra *self, state *set)
{
    const kernel_problem *problem = self->problem;
    set->forces = cached(self, sizeof(affine) * (size_t)(set->size + problem->n_start));
    for (int k = 0; k < set->size; k++) {
        set->forces[k] = scaled(problem->gain[set->multipliers[k].signed_row / 2], &set->multipliers[k].value, 0);
    }
    set->n_forces = set->size;
    for (int k = 0; k < problem->n_start; k++) {
        const int signed_row = problem->start_row[k], row = signed_row / 2;
        const affine *at_start = &((const affine *)problem->start_multiplier)[k];
        if (!holds(set, signed_row)) {
            set->forces[set->n_forces++] = scaled(problem->gain[row], at_start, 0);
            set->start_worth += magnitude(at_start) * self->noise[row];
            continue;
        }
        multiplier *each = set->multipliers;
        while (each->signed_row != signed_row) {
            each++;
        }
        each->value = combine(1, &each->value, 1, at_start);
        each->fixed_noise += magnitude(at_start);
        set->start_worth += magnitude(at_start) * (2 * terms_of(self, row) + problem->tolerance[row]);
    }
}

/* For each variable: its weights on the working rows, then on the orthonormal columns. */
static void describe_variables(algebra *self, const state *set)
{
    const int n = self->problem->n_x, size = set->size;
    for (int column = 0; column < n; column++) {
        double *weights = &self->dual_basis[2 * size * column];
        for (int k = 0; k < size; k++) {
            weights[size + k] = self->weights[k] = self->q_in_x[k * n + column];
        }
        in_terms_of_working_rows(self, size, weights);
    }
}

static slack slack_of(algebra *self, const state *set, int row)
{
    const kernel_problem *problem = self->problem;
    const int free = problem->n_free, size = set->size;
    slack result = {
        scaled(-1, &((const affine *)problem->upper)[row], 0), {self->noise[row], problem->gain[row], 0}, row};
    memset(self->weights, 0, sizeof(double) * (size_t)(2 * size));
    for (int e = problem->row_start[row]; e < problem->row_start[row + 1]; e++) {
        const int column = problem->row_column[e];
        result.excess = combine(1, &result.excess, problem->row_value[e], &self->x[column]);
        add_multiple(self->weights, problem->row_value[e], &self->dual_basis[2 * size * column], 2 * size);
    }
    for (int k = 0; k < size; k++) {
        self->weights[k] = fabs(self->weights[k]);
    }
    const double *unit = &self->unit_rows[row * free];
    const double outside = dot(unit, unit, free) - dot(self->weights + size, self->weights + size, size);
    result.noise.fixed += dot(self->weights, &self->noise[problem->n_rows], size);
    result.noise.by_distance += dot(self->weights, &self->noise[problem->n_rows + free], size);
    /* A difference of squares resolves only 1e-8 of a length, which the force of a high price would magnify. */
    const bool cancels = outside < 0x1p-40;
    result.noise.by_force = size == free ? 0 : cancels ? orthogonalise(self, 2 * row, size) : sqrt(larger(outside, 0));
    result.noise.by_distance = drift(problem) * result.noise.by_distance + result.noise.by_force;
    return result;
}

/* How far a row stays short of its limits on the whole box, beyond the rounding at this distance and force. */
static double clearance_of(const kernel_problem *problem, const slack *each, double distance, double force)
{
    const double swing = magnitude(&each->excess) - fabs(each->excess.at[0]);
    const double below = each->row < problem->n_ranges ? -each->excess.at[0] - problem->width[each->row] : -INFINITY;
    const sensitivity *noise = &each->noise;
    const double band = problem->guard * (noise->fixed + noise->by_force * force + noise->by_distance * distance);
    return -(larger(each->excess.at[0], below) + swing + band + problem->extra_guard * problem->size[each->row]);
}

static const int64_t *step_cost(const kernel_problem *problem, int kind, int index)
{
    return &problem->step_costs[(size_t)(problem->first_cost[kind] + index) * (size_t)problem->n_measures];
}

static inline void add_cost(const kernel_problem *problem, int64_t *total, const int64_t *cost)
{
    for (int i = 0; i < problem->n_measures; i++) {
        total[i] += cost[i];
    }
}

static void describe_slacks(algebra *self, state *set)
{
    const kernel_problem *problem = self->problem;
    set->scan_cost = cached(self, sizeof(int64_t) * (size_t)problem->n_measures);
    memcpy(set->scan_cost, step_cost(problem, STEP_SCAN, 0), sizeof(int64_t) * (size_t)problem->n_measures);
    if (problem->refines) {
        add_cost(problem, set->scan_cost, step_cost(problem, STEP_REFINE, set->size));
    }
    const double distance = sqrt(2 * form_magnitude(set->travel));
    double force = 0;
    for (int k = 0; k < set->n_forces; k++) {
        force += magnitude(&set->forces[k]);
    }
    set->safe_distance = set->safe_force = INFINITY;
    set->slacks = take(&self->cache, sizeof(slack) * (size_t)problem->n_rows);
    set->n_slacks = 0;
    for (int row = 0; row < problem->n_rows; row++) {
        const bool held = holds_row(set, row);
        if (!held || problem->refines) {
            add_cost(problem, set->scan_cost, step_cost(problem, held ? STEP_REFINE_ROW : STEP_SCAN_ROW, row));
        }
        bool matters = row < problem->n_binaries;
        if (!held) {
            const slack *each = &set->slacks[set->n_slacks];
            set->slacks[set->n_slacks] = slack_of(self, set, row);
            const double clearance = clearance_of(problem, each, distance, force);
            matters = matters || !(clearance > 0);
            if (!matters) {
                const double spare = (clearance + problem->tolerance[row]) / (2 * problem->guard);
                set->safe_distance = smaller(set->safe_distance, distance + spare / each->noise.by_distance);
                set->safe_force = smaller(set->safe_force, force + spare / each->noise.by_force);
            }
        }
        set->n_slacks += matters;
    }
    /* Give back the room of the rows that did not matter. */
    self->cache.at.top = (char *)set->slacks;
    set->slacks = cached(self, sizeof(slack) * (size_t)set->n_slacks);
}

/* The state of a working set, given in any order. It is valid until `forget_if_full`. */
static state *state_of(algebra *self, const uint16_t *signed_rows, int size, uint64_t hash)
{
    state **bucket = &self->buckets[hash % BUCKETS];
    for (state *set = *bucket; set != NULL; set = set->next) {
        bool same = set->hash == hash && set->size == size;
        for (int k = 0; same && k < size; k++) {
            same = holds(set, signed_rows[k]);
        }
        if (same) {
            return set;
        }
    }
    const int words = self->problem->n_rows / 32 + 1;
    state *set = cached(self, sizeof(state));
    *set = (state){.next = *bucket, .hash = hash, .size = size};
    set->holds = memset(cached(self, 8 * (size_t)words), 0, 8 * (size_t)words);
    set->multipliers = cached(self, sizeof(multiplier) * (size_t)size);
    for (int k = 0; k < size; k++) {
        set->holds[signed_rows[k] >> 6] |= (uint64_t)1 << (signed_rows[k] & 63);
    }
    for (int word = 0, k = 0; word < words; word++) {
        for (uint64_t bits = set->holds[word]; bits != 0; bits &= bits - 1) {
            set->multipliers[k++].signed_row = 64 * word + __builtin_ctzll(bits);
        }
    }
    factor(self, set);
    const bool released = release_starting_rows(self, set);
    describe_cost(self, set, released);
    describe_primal(self, set, released);
    describe_multipliers(self, set);
    describe_forces(self, set);
    describe_variables(self, set);
    describe_slacks(self, set);
    return *bucket = set;
}

static const entry *entry_of(algebra *self, state *set, int signed_row)
{
    for (const entry *each = set->entries; each != NULL; each = each->next) {
        if (each->signed_row == signed_row) {
            return each;
        }
    }
    factor(self, set);
    entry *made = cached(self, sizeof(entry) + sizeof(double) * (size_t)set->size);
    *made = (entry){set->entries, signed_row, orthogonalise(self, signed_row, set->size), 1,
                    self->problem->gain[signed_row / 2]};
    in_terms_of_working_rows(self, set->size, made->weight);
    for (int k = 0; k < set->size; k++) {
        made->spread += fabs(made->weight[k]);
        made->noisy_spread += fabs(made->weight[k]) * self->problem->gain[set->multipliers[k].signed_row / 2];
    }
    return set->entries = made;
}

/* Make `slack_of` ready for a state that was described earlier. */
static void revisit(algebra *self, const state *set)
{
    factor(self, set);
    describe_primal(self, set, release_starting_rows(self, set));
    describe_variables(self, set);
}

/* A row's slack, also where the state has left it out as never violated: part way through an entry it may be. */
static slack slack_for(algebra *self, state *set, int row)
{
    int low = 0, high = set->n_slacks;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (middle < self->problem->n_binaries ? middle < row : set->slacks[middle].row < row) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    if (low < set->n_slacks && (row < self->problem->n_binaries || set->slacks[low].row == row)) {
        return set->slacks[low];
    }
    revisit(self, set);
    return slack_of(self, set, row);
}

static void forget_if_full(algebra *self)
{
    if (self->cached_bytes > CACHE_BYTES) {
        memset(self->buckets, 0, BUCKETS * sizeof(state *));
        arena_clear(&self->cache);
        self->cached_bytes = 0;
    }
}

#endif
