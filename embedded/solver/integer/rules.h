/* Which values the rows leave to a level. A set of values is a mask, with a bit for each. */
#ifndef MPC_RULES_H
#define MPC_RULES_H

#include "../arithmetic.h"
#include "workspace.h"

static INLINED uint32_t bit_of(int32_t value)
{
    return (uint32_t)1u << (uint32_t)value;
}

static INLINED bool has_value(uint32_t mask, int32_t value)
{
    return (mask & bit_of(value)) != 0u;
}

static INLINED uint32_t passing(const mpc_workspace *work, int32_t test)
{
    const int32_t own = (int32_t)problem.test_share[test];
    const mpc_real room = work->room[problem.test_row[test]];
    mpc_real used = problem.test_rest[test];
    uint32_t mask = 0u;
    for (int32_t share = (int32_t)problem.test_start[test]; share < own; share++) {
        used += problem.share[(share * problem.n_values) + (int32_t)work->value[problem.share_level[share]]];
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        if ((used + problem.share[(own * problem.n_values) + value]) <= room) {
            mask |= bit_of(value);
        }
    }
    return mask;
}

/* The values that may follow those of the earlier levels. */
static INLINED uint32_t allowed_values(const mpc_workspace *work, int32_t level)
{
    uint32_t mask = work->domain[level];
    if (problem.n_links > 0) {
        for (int32_t link = (int32_t)problem.first_link[level]; link < (int32_t)problem.first_link[level + 1]; link++) {
            mask &= problem.link_mask[(link * problem.n_values) + (int32_t)work->value[problem.link_from[link]]];
        }
    }
    if (problem.n_tests > problem.n_early_tests) {
        for (int32_t test = (int32_t)problem.first_test[level]; test < (int32_t)problem.first_test[level + 1]; test++) {
            mask &= passing(work, test);
        }
    }
    return mask;
}

/* Rule out what the finite-set parameters do, and all that can only follow from it. A level that is left without a
 * value takes the first level's too, so that the search ends there. */
static void find_domains(mpc_workspace *work)
{
    UNROLLED for (int32_t row = 0; row < problem.n_moving; row++) {
        work->room[row] = problem.limit[row] + row_times(&problem.slope, row, work->centred);
    }
    for (int32_t row = problem.n_moving; row < problem.n_rows; row++) {
        work->room[row] = problem.limit[row];
    }
    UNROLLED for (int32_t level = 0; level < problem.n_levels; level++) {
        work->domain[level] = 0xFFFFFFFFu >> (32u - (uint32_t)problem.count[level]);
    }
    UNROLLED for (int32_t test = 0; test < problem.n_early_tests; test++) {
        work->domain[problem.share_level[problem.test_share[test]]] &= passing(work, test);
    }
    for (int32_t level = 1; level < problem.n_levels; level++) {
        for (int32_t link = (int32_t)problem.first_link[level]; link < (int32_t)problem.first_link[level + 1]; link++) {
            const uint32_t earlier = work->domain[problem.link_from[link]];
            uint32_t reached = 0u;
            UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
                reached |= has_value(earlier, value) ? problem.link_mask[(link * problem.n_values) + value] : 0u;
            }
            work->domain[level] &= reached;
        }
        if (work->domain[level] == 0u) {
            work->domain[0] = 0u;
        }
    }
}

#endif
