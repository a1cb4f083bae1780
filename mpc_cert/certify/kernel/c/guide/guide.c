/* Decide which of a junction's tails a cell needs. A task's result depends on the task alone. */
#include "cover.h"
#include "parting.h"

static void prune(contest *self)
{
    const guide_task *task = self->task;
    const size_t bytes = sizeof(tail *) * (size_t)(task->n_candidates + 1);
    const polytope *cell = unit_box(&self->memory);
    self->tails = memset(take(&self->lasting, bytes), 0, bytes);
    for (int i = 0; i < task->n_planes && cell != NULL; i++) {
        cell = intersect(&self->memory, &self->scratch, cell, &((const affine *)task->planes)[i], 0);
    }
    if (cell == NULL) {
        memset(task->standing, STANDING_EMPTY, (size_t)task->n_candidates);
        return;
    }
    if (task->n_samples > 0) {
        keep_sampled(self, cell);
    }
    for (int each = 0; each < task->n_candidates && task->patience > 0; each++) {
        if (task->standing[each] == STANDING_RIVAL) {
            const arena_mark mark = self->memory.at;
            self->pieces_left = task->patience;
            task->standing[each] = cover(self, each, cell, NOBODY, 0) ? STANDING_COVERED : STANDING_KEPT;
            release(&self->memory, mark);
        }
    }
    if (task->n_samples > 0 && task->patience > 0) {
        survey_list(self, cell);
    }
    for (int each = 0; each < task->n_candidates; each++) {
        *task->effort += self->tails[each] != NULL ? self->tails[each]->effort * (self->tails[each]->n + TERMS) : 0;
    }
}

const char *guide_prune(const guide_problem *problem, const guide_task *task)
{
    contest *const self = calloc(1, sizeof(contest));
    if (self == NULL) {
        return "the certifier ran out of memory";
    }
    self->problem = problem;
    self->task = task;
    failure = NULL;
    if (setjmp(on_failure) == 0) {
        prune(self);
    }
    arena_free(&self->lasting);
    arena_free(&self->memory);
    arena_free(&self->scratch);
    free(self->points.data);
    free(self);
    return failure;
}
