/* The certifier's inner loop: a depth-first walk over the solver's paths. */
#include "cells.h"

/* Follow a path to its end or to its next split. */
static void follow(engine *self, path at)
{
    at.parent_node = write_boundaries(self, at.boundaries, at.parent_node);
    at.boundaries = NULL;
    if (!at.cycled && add_or_halve(self, &at)) {
        return;
    }
    if (at.in_guard_band && !at.cycled) {
        divide_guard_band_region(self, &at);
        return;
    }
    while (at.phase != AT_END) {
        if (at.boundaries != NULL && !is_replaying(&at)) {
            at.parent_node = write_boundaries(self, at.boundaries, at.parent_node);
            at.boundaries = NULL;
        }
        int count = advance(self, &at);
        if (self->doubtful_split.seen && !at.cycled) {
            count = split_off_guard_band(self, &at, count);
        }
        /* The end of AT_START counts as a split too: an additive bound does best on a cell that is still whole. */
        const bool tested = at.phase == AT_START && count == 1 && top_of_stack(self)->phase == AT_COLD_START;
        if (count != 1 || tested || (top_of_stack(self)->in_guard_band && !at.in_guard_band)) {
            record_split(self, &at, count, 0);
            return;
        }
        at = pop(self);
    }
    if (at.first_doubt != NULL && (is_replaying(&at) || exceeds(self, at.cost, self->task->targets))) {
        refine(self, &at);
    } else {
        write_region(self, &at, at.first_doubt ? 0 : REGION_EXACT);
    }
}

static void walk(engine *self)
{
    const kernel_task *task = self->task;
    path root = {.region = unit_box(&self->memory),
                 .phase = AT_START,
                 .exact_dominance = task->exact_dominance,
                 .end_path = task->n_paths};
    for (int i = 0; i < task->n_planes && root.region != NULL; i++) {
        root.region = intersect(&self->memory, &self->scratch, root.region, &((const affine *)task->planes)[i], 0);
    }
    if (root.region == NULL) {
        return;
    }
    charge(self, &root, STEP_CALL, 0);
    begin_node(self, &root);
    follow_task(self, &root);
    emit(self, &root);
    int64_t spent = 0;
    while (self->stack.used > 0) {
        const path at = pop(self);
        const int64_t before = self->work;
        release(&self->memory, at.top);
        /* Patience would not survive in an open path. */
        if (spent > task->budget && !is_replaying(&at) && (at.in_guard_band || at.patience <= 0)) {
            write_open(self, &at);
        } else {
            follow(self, at);
            spent += is_replaying(&at) ? 0 : self->work - before;
            self->guard_band_work += at.in_guard_band && !is_replaying(&at) ? self->work - before : 0;
        }
    }
    if (task->focus == NULL && self->paths_resumed != task->n_paths) {
        fail("a task could not be resumed, so its machines do not round alike or run different versions");
    }
}

#define EACH_BUFFER(self)                                                                                              \
    {&(self)->stack, &(self)->parent, &(self)->kind,       &(self)->planes, &(self)->conditions, &(self)->points,      \
     &(self)->costs, &(self)->flags,  &(self)->path_start, &(self)->paths,  &(self)->visits}

engine *kernel_new(const kernel_problem *problem)
{
    engine *volatile self = calloc(1, sizeof(engine));
    if (self == NULL || setjmp(on_failure) != 0) {
        kernel_free(self);
        return NULL;
    }
    self->problem = *problem;
    algebra_init(&self->algebra, &self->problem);
    return self;
}

void kernel_free(engine *self)
{
    if (self != NULL) {
        buffer *buffers[] = EACH_BUFFER(self);
        for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) {
            free(buffers[i]->data);
        }
        arena_free(&self->memory);
        arena_free(&self->scratch);
        arena_free(&self->lasting);
        arena_free(&self->drafts);
        arena_free(&self->algebra.fixed);
        arena_free(&self->algebra.cache);
        free(self);
    }
}

const char *kernel_run(engine *self, const kernel_task *task, kernel_output *output)
{
    if (setjmp(on_failure) != 0) {
        return failure;
    }
    buffer *buffers[] = EACH_BUFFER(self);
    for (size_t i = 0; i < sizeof buffers / sizeof *buffers; i++) {
        buffers[i]->used = 0;
    }
    arena_clear(&self->memory);
    arena_clear(&self->scratch);
    self->task = task;
    self->adding = false;
    self->for_incumbents = &self->memory;
    self->work = self->guard_band_work = self->clips = 0;
    self->promising_halvings = task->promising_halvings;
    self->paths_resumed = 0;
    APPEND(&self->path_start, int32_t, 0);
    walk(self);
    *output = (kernel_output){
        .n_nodes = LENGTH(&self->kind, uint8_t),
        .n_planes = LENGTH(&self->planes, affine),
        .n_conditions = LENGTH(&self->conditions, quadratic),
        .n_regions = LENGTH(&self->flags, uint8_t),
        .n_open = LENGTH(&self->path_start, int32_t) - 1,
        .n_visits = LENGTH(&self->visits, uint64_t) / 2,
        .work = self->work,
        .guard_band_work = self->guard_band_work,
        .promising_halvings = self->promising_halvings,
        .parent = (const int32_t *)self->parent.data,
        .kind = (const uint8_t *)self->kind.data,
        .planes = (const double *)self->planes.data,
        .conditions = (const double *)self->conditions.data,
        .points = (const double *)self->points.data,
        .costs = (const int64_t *)self->costs.data,
        .flags = (const uint8_t *)self->flags.data,
        .path_start = (const int32_t *)self->path_start.data,
        .paths = (const uint16_t *)self->paths.data,
        .visits = (const uint64_t *)self->visits.data,
    };
    return NULL;
}

const char *kernel_bands(engine *self, const kernel_iterate *now, const double *point, double *values, double *bands)
{
    if (setjmp(on_failure) != 0) {
        return failure;
    }
    arena_clear(&self->memory);
    forget_if_full(&self->algebra);
    const polytope *spot = single_point(&self->memory, point);
    path at = {.region = spot, .set = {now->signed_rows, now->size, 0}, .past.force = now->past_force};
    for (int k = 0; k < now->size; k++) {
        at.set.hash ^= hash_of(now->signed_rows[k]);
    }
    state *set = state_at(self, &at.set);
    const load on = load_on(self, &at, set);
    const entry *direction = now->entering != NOBODY ? entry_of(&self->algebra, set, now->entering) : NULL;
    const double noise = direction ? fabs(now->entering_multiplier) * self->problem.guard * direction->noisy_spread : 0;
    if (direction != NULL) {
        const slack row = slack_for(&self->algebra, set, now->entering / 2);
        const double moved = sign_of(now->entering) * now->entering_multiplier * direction->length * direction->length;
        values[row.row] = value_at(&row.excess, point) - moved;
        bands[row.row] = band_of(self, &row, on) + 2 * noise * direction->length;
    }
    for (int i = 0; direction == NULL && i < set->n_slacks; i++) {
        if (i >= self->problem.n_binaries || !holds_row(set, i)) {
            values[set->slacks[i].row] = value_at(&set->slacks[i].excess, point);
            bands[set->slacks[i].row] = band_of(self, &set->slacks[i], on);
        }
    }
    for (int k = 0; k < now->size; k++) {
        const multiplier *each = &set->multipliers[k];
        values[each->signed_row / 2] =
            value_at(&each->value, point) - (direction ? now->entering_multiplier * direction->weight[k] : 0);
        bands[each->signed_row / 2] = multiplier_band(self, each, on) + noise * each->leverage;
    }
    return NULL;
}

int64_t kernel_vertices(int32_t n_planes, const double *planes, int64_t room, double *vertices, int32_t *facets)
{
    static _Thread_local arena memory, scratch;
    if (setjmp(on_failure) != 0) {
        return -1;
    }
    arena_clear(&memory);
    arena_clear(&scratch);
    const polytope *shape = unit_box(&memory);
    for (int i = 0; i < n_planes && shape != NULL; i++) {
        ((polytope *)shape)->cuts = i;
        shape = intersect(&memory, &scratch, shape, &((const affine *)planes)[i], 0);
    }
    for (int v = 0; shape != NULL && v < shape->size && v < room; v++) {
        for (int k = 0; k < DIM; k++) {
            vertices[v * DIM + k] = *coordinate(shape, v, k);
            facets[v * DIM + k] = shape->corners[v].facet[k];
        }
    }
    return shape != NULL ? shape->size : 0;
}
