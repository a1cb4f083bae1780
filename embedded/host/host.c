/* The solver in batches, for the searches and measurements that certification needs. */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

static void charge(int kind, int index);
#define MPC_CHARGE(kind, index) charge(kind, index)
#define MPC_PROBLEM_STORAGE static _Thread_local /* each thread sets it before a call */

#include "../solver/solver.c"
#include "host.h"

static _Thread_local const host_costs *step_costs;
static _Thread_local int64_t *totals;

static _Thread_local struct {
    const mpc_workspace *work;
    double *next;
    int64_t room;
} trace;

/* Only the active-set method has iterates, and only its headers define this macro. */
static void record(bool stepping)
{
#ifdef MPC_RECENT_SCANS
    const mpc_workspace *work = trace.work;
    const double head[] = {stepping ? work->entering : -1, stepping ? work->entering_multiplier : 0, work->depth,
                           work->nodes, work->now.size};
    double *signed_rows = trace.next + sizeof head / sizeof *head, *multipliers = signed_rows + problem.n_free;
    memcpy(trace.next, head, sizeof head);
    for (int32_t i = 0; i < work->now.size; i++) {
        signed_rows[i] = work->now.signed_row[i];
        multipliers[i] = work->now.multiplier[i];
    }
    trace.next = multipliers + problem.n_free;
    for (int32_t i = 0; i < problem.n_x; i++) {
        *trace.next++ = work->now.x[i];
    }
    trace.room--;
#else
    (void)stepping;
#endif
}

static void charge(int kind, int index)
{
    if (step_costs == NULL) {
        if (trace.room > 0 && (kind == STEP_SCAN || kind == STEP_DIRECTION)) {
            record(kind == STEP_DIRECTION);
        }
        return;
    }
    const int64_t *cost =
        &step_costs->table[(size_t)(step_costs->first[kind] + index) * (size_t)step_costs->n_measures];
    for (int32_t i = 0; i < step_costs->n_measures; i++) {
        totals[i] += cost[i];
    }
}

int64_t host_workspace_bytes(void)
{
    return sizeof(mpc_workspace);
}

int64_t host_trace(const mpc_problem *data, void *work, const mpc_real *theta, int64_t room, double *records)
{
    mpc_result result;
    problem = *data;
    step_costs = NULL;
    trace.work = work;
    trace.next = records;
    trace.room = room;
    (void)mpc_solve(work, theta, &result);
    return room - trace.room;
}

void host_solve(const mpc_problem *data, const host_costs *cost_table, void *work, int64_t count,
                const mpc_real *thetas, int32_t *status, int64_t *costs, mpc_real *objective, mpc_real *x)
{
    mpc_result result;
    problem = *data;
    step_costs = cost_table;
    for (int64_t k = 0; k < count; k++) {
        totals = &costs[k * step_costs->n_measures];
        status[k] = (int32_t)mpc_solve(work, &thetas[k * problem.stated.n_theta], &result);
        objective[k] = result.objective;
        copy(&x[k * problem.stated.n_variables], result.x, problem.stated.n_variables);
    }
}
