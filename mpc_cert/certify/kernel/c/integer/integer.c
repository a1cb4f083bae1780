/* Split a cell until the walk over each piece is within the target. A task's result depends on the task alone. */
#include "walk.h"

#include "../tree.h"

enum { DEEPEST = 400 };
/* After k quotas the target has risen by PATIENCE k^2. It rises no further than to twice as much: a walk takes as much
 * longer then as it spares pieces. */
#define PATIENCE 0.02

typedef struct {
    prover prover;
    double *base, *longest; /* the target before work raised it, and the costliest runs that were found */
    bool gave_up;
} refiner;

/* The most that any piece of a cell costs, and a point of the piece with the most iterations. */
typedef struct {
    double *cost, point[DIM];
    int flags;
} outcome;

static int32_t add_record(refiner *self, int kind, int32_t parent, int flags, const affine *plane, const double *cost)
{
    const integer_task *task = self->prover.task;
    const int n_measures = self->prover.problem->n_measures;
    double *record = &task->records[*task->n_records * (RECORD_HEAD + TERMS + n_measures)];
    record[RECORD_KIND] = kind;
    record[RECORD_PARENT] = parent;
    record[RECORD_FLAGS] = flags;
    memcpy(&record[RECORD_HEAD], plane, sizeof *plane);
    for (int i = 0; i < n_measures && cost != NULL; i++) {
        record[RECORD_HEAD + TERMS + i] = cost[i];
    }
    return (*task->n_records)++;
}

static void update_target(refiner *self)
{
    const integer_task *task = self->prover.task;
    const double quotas = floor(self->prover.work / task->quota), rise = smaller(PATIENCE * quotas * quotas, 1);
    for (int i = 0; i < self->prover.problem->n_measures; i++) {
        task->target[i] = larger(task->target[i], smaller(self->base[i] * (1 + rise), task->most[i] - 1));
    }
    self->gave_up |= task->target[0] >= task->most[0] || self->prover.work > task->most_work;
}

/* No split would help, so the target has to rise: to what was counted, and to suit the run at the centre. */
static void make_room(refiner *self, const walk *stuck)
{
    const integer_task *task = self->prover.task;
    const polytope *point = single_point(&self->prover.memory, stuck->land.centre);
    self->prover.guard = 0;
    const walk run = walk_over(&self->prover, point, centring_over(&self->prover, point), NULL, task->most);
    self->prover.guard = self->prover.problem->guard;
    for (int i = 0; i < self->prover.problem->n_measures; i++) {
        if ((double)run.cost[i] > self->longest[i]) {
            self->longest[i] = (double)run.cost[i];
            memcpy(&task->hardest[i * DIM], stuck->land.centre, sizeof stuck->land.centre);
        }
        self->base[i] = task->wanted[i] > 0 ? larger(self->base[i], (1 + task->gap) * self->longest[i]) : 0;
        task->target[i] = larger(task->target[i], (double)stuck->cost[i]);
    }
}

static bool cuts_through(const polytope *cell, const affine *plane)
{
    const interval range = range_of(cell, plane, NULL);
    const double noise = OWN_ROUNDING * magnitude(plane);
    return range.low < -noise && range.high > noise;
}

static const fact *with_fact(refiner *self, const fact *known, fact more, bool holds)
{
    fact *made = TAKE(&self->prover.memory, fact, 1);
    *made = more;
    made->next = known;
    made->fits = holds;
    made->first = holds ? more.first : more.second;
    made->second = holds ? more.second : more.first;
    return made;
}

static void include_piece(const refiner *self, outcome *whole, const walk *piece)
{
    if ((double)piece->cost[0] > whole->cost[0]) {
        memcpy(whole->point, piece->land.centre, sizeof whole->point);
    }
    for (int i = 0; i < self->prover.problem->n_measures; i++) {
        whole->cost[i] = larger(whole->cost[i], (double)piece->cost[i]);
    }
    whole->flags |= piece->has_plan ? REGION_FEASIBLE : 0;
}

/* `inherited` is a centring over a larger cell. Below the depth that is written, `merged` gathers the pieces. */
static void refine(refiner *self, const polytope *cell, const centring *inherited, const fact *facts, int depth,
                   int32_t parent, outcome *merged)
{
    prover *tools = &self->prover;
    const arena_mark mark = tools->memory.at;
    const centring *centred = inherited && !inherited->has_kink ? inherited : centring_over(tools, cell);
    const size_t bytes = sizeof(double) * (size_t)tools->problem->n_measures;
    outcome own = {memset(take(&tools->memory, bytes), 0, bytes), {0}, REGION_MERGED};
    outcome *whole = merged != NULL ? merged : &own;
    doubt reason = {DOUBT_NONE};

    while (reason.kind == DOUBT_NONE) {
        update_target(self);
        if (self->gave_up || *tools->task->abandoned) {
            self->gave_up = true;
            return;
        }
        const arena_mark before = tools->memory.at;
        const walk piece = walk_over(tools, cell, centred, facts, tools->task->target);
        self->gave_up = *tools->task->abandoned;
        if (!piece.is_over) {
            include_piece(self, whole, &piece);
            break;
        }
        reason = centred->has_kink ? (doubt){.kind = DOUBT_CUT, .plane = centred->kink} : piece.doubt;
        if (depth >= DEEPEST || (reason.kind == DOUBT_CUT && !cuts_through(cell, &reason.plane))) {
            reason.kind = DOUBT_NONE;
        }
        if (reason.kind == DOUBT_NONE) {
            make_room(self, &piece);
            release(&tools->memory, before);
        }
    }
    const bool is_written = reason.kind != DOUBT_NONE && depth < tools->task->depth;
    for (int side = 1; side >= -1 && reason.kind != DOUBT_NONE && !self->gave_up; side -= 2) {
        const affine plane = scaled(side, &reason.plane, reason.band);
        const polytope *part = intersect(&tools->memory, &tools->scratch, cell, &plane, 0);
        tools->work += 10.0 * DIM * cell->size;
        if (part != NULL) {
            const fact *known = reason.kind == DOUBT_FACT ? with_fact(self, facts, reason.fact, side > 0) : facts;
            const affine unit = scaled(1 / larger(magnitude(&plane), 1e-300), &plane, 0);
            const int32_t node = is_written ? add_record(self, NODE_PLANE, parent, 0, &unit, NULL) : parent;
            refine(self, part, centred, known, depth + 1, node, is_written ? NULL : whole);
        }
    }
    if (merged == NULL && !is_written) {
        affine point = {{1}};
        memcpy(&point.at[1], own.point, sizeof own.point);
        add_record(self, NODE_REGION, parent, own.flags, &point, own.cost);
    }
    release(&tools->memory, mark);
}

static void bound(refiner *self)
{
    prover *tools = &self->prover;
    const integer_task *task = tools->task;
    const size_t bytes = sizeof(double) * (size_t)tools->problem->n_measures;
    const polytope *cell = unit_box(&tools->memory);
    self->base = memcpy(take(&tools->memory, bytes), task->wanted, bytes);
    self->longest = memset(take(&tools->memory, bytes), 0, bytes);
    for (int i = 0; i < task->n_planes && cell != NULL; i++) {
        cell = intersect(&tools->memory, &tools->scratch, cell, &((const affine *)task->planes)[i], 0);
    }
    if (cell != NULL) {
        refine(self, cell, NULL, NULL, 0, -1, NULL);
    }
    *task->n_records = self->gave_up ? -1 : *task->n_records;
}

const char *integer_bound(const integer_problem *problem, const integer_task *task)
{
    refiner *const self = calloc(1, sizeof(refiner));
    if (self == NULL) {
        return "the certifier ran out of memory";
    }
    self->prover = (prover){.problem = problem, .task = task, .guard = problem->guard};
    failure = NULL;
    if (setjmp(on_failure) == 0) {
        bound(self);
    }
    arena_free(&self->prover.memory);
    arena_free(&self->prover.scratch);
    free(self);
    return failure;
}
