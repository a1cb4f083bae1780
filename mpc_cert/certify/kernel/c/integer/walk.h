/* One walk over the search tree for a whole cell. It counts every node that the solver may visit at some theta of it.
 */
#ifndef WALK_H
#define WALK_H

#include "doubts.h"

enum { MOST_VALUES = 32, KEPT_PLANS = 3, NO_VALUE = -1 };

/* The cheapest at the centre, in that order, of the plans that the solver has surely passed. */
typedef struct {
    const plan *at[KEPT_PLANS];
} plans;

typedef struct {
    prover *prover;
    landscape land;
    rooms rooms;
    const fact *facts;
    const double *limit; /* the walk stops once a cost is above it */
    uint8_t *path;
    double *point;

    int64_t *cost;
    bool is_over, has_plan;
    doubt doubt; /* the one with the most iterations behind it */
    int64_t doubtful_work;
    uint8_t *doubtful_path;
} walk;

static void charge(walk *self, const int64_t *step)
{
    for (int i = 0; i < self->prover->problem->n_measures; i++) {
        self->cost[i] += step[i];
        self->is_over |= (double)self->cost[i] > self->limit[i];
    }
}

static void include(const walk *self, plans *known, const plans *others)
{
    for (int j = 0; j < KEPT_PLANS && others->at[j] != NULL; j++) {
        const plan *other = others->at[j];
        for (int i = 0; i < KEPT_PLANS && other != NULL && other != known->at[i]; i++) {
            const plan *held = known->at[i];
            if (held == NULL || at_centre(&self->land, &other->total) < at_centre(&self->land, &held->total)) {
                known->at[i] = other;
                other = held;
            }
        }
    }
}

static bool is_cut(const walk *self, const sum *node, const plans *known)
{
    for (int i = 0; i < KEPT_PLANS && known->at[i] != NULL; i++) {
        if (is_above(&self->land, node, &known->at[i]->total)) {
            return true;
        }
    }
    return false;
}

/* The value that the solver surely takes before the other, if there is one. */
static int sooner_of(const walk *self, int level, const sum *each, int one, int other)
{
    if (is_above(&self->land, &each[other], &each[one])) {
        return one;
    }
    if (is_above(&self->land, &each[one], &each[other])) {
        return other;
    }
    for (const fact *known = self->facts; known != NULL; known = known->next) {
        const bool is_pair =
            (known->first == one && known->second == other) || (known->first == other && known->second == one);
        if (known->row < 0 && known->level == level && is_pair && memcmp(known->path, self->path, (size_t)level) == 0) {
            return known->first;
        }
    }
    return NO_VALUE;
}

/* The values that no plan cuts yet, in the solver's order as far as that is known. Returns their number. */
static int in_order(const walk *self, int level, uint32_t allowed, const sum *each, const plans *passed, int *order)
{
    int count = 0;
    for (; allowed != 0; allowed &= allowed - 1) {
        const int value = __builtin_ctz(allowed);
        if (!is_cut(self, &each[value], passed)) {
            int place = count++;
            for (; place > 0; place--) {
                const int other = order[place - 1], sooner = sooner_of(self, level, each, value, other);
                const bool is_less = at_centre(&self->land, &each[value]) < at_centre(&self->land, &each[other]);
                if (sooner == other || (sooner == NO_VALUE && !is_less)) {
                    break;
                }
                order[place] = other;
            }
            order[place] = value;
        }
    }
    return count;
}

/* `work` was counted for the value that `path` has at this level. `rival` may or may not come before it. */
static void weigh_doubts(walk *self, int level, const sum *each, const plans *known, const fact *unsure, int rival,
                         int64_t work)
{
    const int value = self->path[level];
    doubt found = {DOUBT_NONE};
    if (known->at[0] != NULL) {
        found = doubt_of_cut(&self->land, self->path, level, &each[value], known->at[0]);
    }
    if (found.kind == DOUBT_NONE && unsure->row >= 0) {
        found = doubt_of_row(&self->rooms, unsure);
    }
    if (found.kind == DOUBT_NONE && rival != NO_VALUE) {
        found = doubt_of_order(&self->land, level, self->point, each, rival, value);
    }
    if (found.kind != DOUBT_NONE) {
        self->doubt = found;
        self->doubt.fact.path = memcpy(self->doubtful_path, self->path, (size_t)level);
        self->doubtful_work = work;
    }
}

/* None if better ones are known. */
static plans plan_here(walk *self, const sum *total, const plans *known)
{
    const plan *worst = known->at[KEPT_PLANS - 1];
    if (worst != NULL && at_centre(&self->land, total) >= at_centre(&self->land, &worst->total)) {
        return (plans){{NULL}};
    }
    arena *memory = &self->prover->memory;
    const size_t length = (size_t)self->prover->problem->n_levels, bytes = sizeof(lanes) * (size_t)self->land.packs;
    plan *made = TAKE(memory, plan, 1);
    *made = (plan){*total, memcpy(take(memory, length), self->path, length)};
    made->total.at = memcpy(take(memory, bytes), total->at, bytes);
    return (plans){{made}};
}

/* Count a visit to a level and all below it. Returns the best of the plans there that the rows surely allow. */
static plans visit(walk *self, int level, const sum *so_far, const plans *passed)
{
    prover *tools = self->prover;
    const integer_problem *problem = tools->problem;
    const arena_mark mark = tools->scratch.at;
    const bool is_last = level == problem->n_levels - 1;
    fact *unsure = TAKE(&tools->scratch, fact, problem->n_values);
    plans *below = TAKE(&tools->scratch, plans, problem->n_values), found = {{NULL}};
    const uint32_t allowed = allowed_values(tools, &self->rooms, self->path, level, unsure);
    const sum *each = try_values(&self->land, level, allowed, so_far, self->point);
    int order[MOST_VALUES];
    const int count = in_order(self, level, allowed, each, passed, order);

    charge(self, &problem->branch[level * problem->n_measures]);
    charge(self, problem->choose);
    if (is_last && count > 0) {
        charge(self, problem->incumbent);
        self->has_plan = true;
    }
    for (int i = 0; i < count && !self->is_over && !*tools->task->abandoned; i++) {
        const int value = order[i];
        const int64_t before = self->cost[0];
        plans known = *passed;
        int rival = NO_VALUE;
        bool is_spared = false;
        for (int j = 0; j < i && !is_last && !is_spared; j++) {
            const int sooner = below[j].at[0] == NULL ? value : sooner_of(self, level, each, order[j], value);
            if (sooner == order[j]) {
                include(self, &known, &below[j]);
                is_spared = is_cut(self, &each[value], &below[j]);
            }
            rival = rival == NO_VALUE && sooner == NO_VALUE ? order[j] : rival;
        }
        below[i] = (plans){{NULL}};
        if (is_spared) {
            continue;
        }
        self->path[level] = (uint8_t)value;
        if (is_last) {
            below[i] = plan_here(self, &each[value], &known);
        } else {
            charge(self, problem->choose);
            charge(self, problem->node);
            take_value(problem, level, value, self->point);
            below[i] = visit(self, level + 1, &each[value], &known);
        }
        if (self->cost[0] - before >= self->doubtful_work) {
            weigh_doubts(self, level, each, &known, &unsure[value], rival, 1 + self->cost[0] - before);
        }
        /* Plans below a value that a row may reject count there alone. */
        below[i] = unsure[value].row < 0 ? below[i] : (plans){{NULL}};
        include(self, &found, &below[i]);
    }
    release(&tools->scratch, mark);
    return found;
}

/* Only the result's costs, centre and doubt outlast the call. They are in the prover's memory. */
static walk walk_over(prover *tools, const polytope *cell, const centring *centred, const fact *facts,
                      const double *limit)
{
    const integer_problem *problem = tools->problem;
    const size_t bytes = sizeof(int64_t) * (size_t)problem->n_measures;
    const arena_mark scratch = tools->scratch.at;
    walk self = {.prover = tools, .facts = facts, .limit = limit};
    self.cost = memcpy(take(&tools->memory, bytes), problem->call, bytes);
    self.doubtful_path = TAKE(&tools->memory, uint8_t, problem->n_levels);
    const arena_mark memory = tools->memory.at;
    self.land = landscape_of(tools, cell, centred);
    self.rooms = rooms_over(tools, cell, facts);
    self.path = TAKE(&tools->scratch, uint8_t, problem->n_levels);
    self.point = TAKE(&tools->scratch, double, problem->n_axes);
    const sum nothing = zero_sum(&self.land);
    visit(&self, 0, &nothing, &(plans){{NULL}});
    release(&tools->memory, memory);
    release(&tools->scratch, scratch);
    return self;
}

#endif
