/* A task names where to resume by the outcome taken at each split. The walk takes those outcomes again, which gives
 * the same regions bit for bit, so no geometry has to be stored or sent. */
#ifndef REPLAY_H
#define REPLAY_H

#include "path.h"

static bool is_replaying(const path *at)
{
    return at->first_path < at->end_path;
}

/* Keep of a replayed path's share of the task those paths that take its newest outcome. False if none does. */
static bool follow_task(engine *self, path *at)
{
    const kernel_task *task = self->task;
    const int depth = at->choices ? at->choices->depth : 0;
    int first = at->end_path, end = at->end_path;
    for (int k = at->end_path - 1; k >= at->first_path; k--) {
        if (depth == 0 || task->paths[task->path_start[k] + depth - 1] == at->choices->outcome) {
            end = first == at->end_path ? k + 1 : end;
            first = k;
        }
    }
    const bool wanted = first < at->end_path;
    at->first_path = first;
    at->end_path = end;
    at->boundaries = NULL;
    if (wanted && task->path_start[first + 1] - task->path_start[first] == depth) {
        at->parent_node = -1 - first;
        at->end_path = first;
        self->paths_resumed++;
    }
    return wanted;
}

static bool holds_focus(const double *focus, const path *at)
{
    for (const boundary *each = at->boundaries; each != NULL; each = each->next) {
        if ((each->plane ? value_at(each->plane, focus) : form_at(each->form, focus)) < 0) {
            return false;
        }
    }
    return true;
}

/* Label the outcomes of a split, which are on top of the stack, and drop those that the task does not want. */
static void record_split(engine *self, const path *from, int count, int first_label)
{
    path *outcomes = (path *)(self->stack.data + self->stack.used) - count;
    choice *choices = TAKE(&self->memory, choice, count);
    int kept = 0;
    for (int i = 0; i < count; i++) {
        path *at = &outcomes[i];
        choices[i] = (choice){from->choices, first_label + i, from->choices ? from->choices->depth + 1 : 1};
        at->choices = &choices[i];
        at->top = self->memory.at;
        if (self->task->focus != NULL ? holds_focus(self->task->focus, at)
                                      : !is_replaying(at) || follow_task(self, at)) {
            outcomes[kept++] = *at;
        }
    }
    self->stack.used -= sizeof(path) * (size_t)(count - kept);
}

static int next_outcome(const kernel_task *task, const path *at)
{
    return task->paths[task->path_start[at->first_path] + (at->choices ? at->choices->depth : 0)];
}

#endif
