/* One decision of the solver on a path. The active-set method makes it, or else the search. */
#ifndef ADVANCE_H
#define ADVANCE_H

#include "relaxation.h"

/* A search defines these. The first four emit every way in which a path in that phase can go on. All that it
 * still has to visit must be in the path's `pending`: an additive bound takes an empty list as the end. */
static void start_search(engine *self, path *at); /* AT_START */
static void choose_next(engine *self, path *at);  /* AT_CHOICE */
static void backtrack(engine *self, path *at);    /* AT_CLOSED */
static void restore(engine *self, path *at);      /* AT_RESTORE */
/* Make `kept` such that no later step costs less than it would after either. */
static void take_worse_search(search_state *kept, const search_state *other);

#include KERNEL_SEARCH

/* Push every way in which a path can go on. Returns how many there are. */
static int advance(engine *self, const path *from)
{
    path at = *(self->current = from);
    const int64_t before = LENGTH(&self->stack, path);
    const arena_mark mark = self->scratch.at;
    const phase now = at.phase;
    if (*self->task->abandoned) {
        fail("the task was abandoned");
    }
    forget_if_full(&self->algebra);
    self->work += 4;
    self->doubtful_split.seen = false;
    if (at.cycled && (now == AT_SOLVED || now == AT_CLOSED)) {
        return 0;
    }
    switch (now) {
    case AT_START: start_search(self, &at); break;
    case AT_COLD_START: continue_cold_start(self, &at); break;
    case AT_SCAN: scan(self, &at); break;
    case AT_STEP: step(self, &at); break;
    case AT_APPEND: finish_entry(self, &at); break;
    case AT_SOLVED: finish_relaxation(self, &at); break;
    case AT_CHOICE: choose_next(self, &at); break;
    case AT_CLOSED: backtrack(self, &at); break;
    case AT_RESTORE: restore(self, &at); break;
    case AT_END: break;
    }
    release(&self->scratch, mark);
    const int count = (int)(LENGTH(&self->stack, path) - before);
    /* Only conditions can show a region to be empty. Otherwise every parameter must have somewhere to go. */
    if (count == 0 && at.conditions == NULL) {
        fail("a region was left without an outcome");
    }
    return count;
}

#endif
