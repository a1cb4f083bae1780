/* Which values the rows leave to a level, as far as a cell and the facts about it can tell. */
#ifndef ROOMS_H
#define ROOMS_H

#include "centring.h"

/* What is known of the solver's run in a cell, beyond what the cell's shape shows. */
typedef struct fact {
    const struct fact *next;
    int row; /* if not negative, the sum `used` `fits` that row's room, or does not */
    double used;
    bool fits;
    const uint8_t *path; /* or else, after these `level` values, `first` comes before `second` */
    int level, first, second;
} fact;

typedef struct {
    enclosure *room;   /* of each row that the coordinates move */
    interval *fitting; /* by row: sums up to `low` surely fit, and those from `high` on surely do not */
} rooms;

/* Its arrays are in the prover's scratch. */
static rooms rooms_over(prover *tools, const polytope *cell, const fact *facts)
{
    const integer_problem *problem = tools->problem;
    const rooms self = {TAKE(&tools->scratch, enclosure, problem->n_rows + 1),
                        TAKE(&tools->scratch, interval, problem->n_rows + 1)};
    const double *reach = NULL;
    for (int row = 0; row < problem->n_rows; row++) {
        interval range = {tools->task->room[row], tools->task->room[row]};
        if (isnan(range.low)) {
            reach = reach != NULL ? reach : reaches_of_theta(tools, cell);
            self.room[row] = of_theta(tools, problem->limit[row], &problem->slope[row * problem->n_theta], reach);
            range = range_of(cell, &self.room[row].near, NULL);
            range = (interval){range.low - self.room[row].error, range.high + self.room[row].error};
            tools->work += DIM * (cell->packs + 2.0 * problem->n_theta);
        }
        self.fitting[row] = (interval){range.low, nextafter(range.high, INFINITY)};
    }
    for (const fact *each = facts; each != NULL; each = each->next) {
        if (each->row >= 0) {
            interval *known = &self.fitting[each->row];
            *known = each->fits ? (interval){larger(known->low, each->used), known->high}
                                : (interval){known->low, smaller(known->high, each->used)};
        }
    }
    return self;
}

/* A sum of shares involves no theta, so it is worked out just as the solver does. */
static inline double solver_sum(const integer_problem *problem, double a, double b)
{
    return problem->in_float ? (double)(float)(a + b) : a + b;
}

/* The values that may be allowed. Each that is not surely so gets a fact that would help to settle it. */
static uint32_t allowed_values(prover *tools, const rooms *self, const uint8_t *path, int level, fact *unsure)
{
    const integer_problem *problem = tools->problem;
    const int width = problem->n_values;
    uint32_t mask = tools->task->domain[level];
    for (int link = level * problem->n_links; level > 0 && link < (level + 1) * problem->n_links; link++) {
        mask &= problem->link_mask[link * width + path[problem->link_from[link]]];
    }
    for (int value = 0; value < width; value++) {
        unsure[value].row = -1;
    }
    for (int test = problem->first_test[level]; test < problem->first_test[level + 1]; test++) {
        const int row = problem->test_row[test], own = problem->test_share[test];
        double used = problem->test_rest[test];
        for (int share = problem->test_start[test]; share < own; share++) {
            used = solver_sum(problem, used, problem->share[share * width + path[problem->share_level[share]]]);
        }
        for (int value = 0; value < width; value++) {
            const double total = solver_sum(problem, used, problem->share[own * width + value]);
            if (total >= self->fitting[row].high) {
                mask &= ~(1u << value);
            } else if (total > self->fitting[row].low && unsure[value].row < 0) {
                unsure[value] = (fact){.row = row, .used = total, .fits = true};
            }
        }
        tools->work += 2 * (own - problem->test_start[test] + width);
    }
    return mask;
}

#endif
