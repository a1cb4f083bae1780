/* Which values the rows leave to a level. A set of values is a mask, with a bit for each. */
#ifndef MPC_RULES_H
#define MPC_RULES_H

#include "../arithmetic.h"
#include "workspace.h"

/* A small problem's tables become constants in its code, if the loops over its levels and axes are unrolled. */
#if UNROLLING && (MPC_MAX_AXES <= 16)
#define UNROLLED_IF_SMALL UNROLLED
#else
#define UNROLLED_IF_SMALL
#endif

/* The cost of a value that may not be taken. Two of these still sum to a finite number. */
#if MPC_SINGLE_PRECISION
#define RULED_OUT ((mpc_real)(FLT_MAX / 4.0f))
#else
#define RULED_OUT ((mpc_real)(DBL_MAX / 4.0))
#endif

static INLINED const mpc_real *line_of(const mpc_real *table, int32_t line, int32_t length)
{
    return &table[line * length];
}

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
        used += problem.share[(share * problem.n_values) + work->level[problem.share_level[share]].value];
    }
    UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
        if ((used + problem.share[(own * problem.n_values) + value]) <= room) {
            mask |= bit_of(value);
        }
    }
    return mask;
}

static INLINED uint32_t all_values_of(int32_t level)
{
    return 0xFFFFFFFFu >> (32u - (uint32_t)problem.count[level]);
}

static INLINED uint32_t domain_of(const mpc_workspace *work, int32_t level)
{
    return (level < problem.n_narrowed) ? work->level[level].domain : all_values_of(level);
}

/* The values that may follow those of the earlier levels, if they are in the domain. */
static INLINED uint32_t allowed_values(const mpc_workspace *work, int32_t level, bool is_first)
{
    const int32_t n_links = is_first ? 0 : problem.n_links;
    uint32_t mask = 0xFFFFFFFFu;
    UNROLLED for (int32_t i = 0; i < n_links; i++) {
        const int32_t link = (level * problem.n_links) + i;
        mask &= problem.link_mask[(link * problem.n_values) + work->level[problem.link_from[link]].value];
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
    UNROLLED_IF_SMALL for (int32_t row = 0; row < problem.n_moving; row++) {
        work->room[row] = problem.limit[row] + row_times(&problem.slope, row, work->centred);
    }
    for (int32_t row = problem.n_moving; row < problem.n_rows; row++) {
        work->room[row] = problem.limit[row];
    }
    UNROLLED_IF_SMALL for (int32_t level = 0; level < problem.n_narrowed; level++) {
        work->level[level].domain = all_values_of(level);
    }
    UNROLLED_IF_SMALL for (int32_t test = 0; test < problem.n_early_tests; test++) {
        work->level[problem.share_level[problem.test_share[test]]].domain &= passing(work, test);
    }
    UNROLLED_IF_SMALL for (int32_t level = 1; level < problem.n_narrowed; level++) {
        UNROLLED for (int32_t i = 0; i < problem.n_links; i++) {
            const int32_t link = (level * problem.n_links) + i;
            const uint32_t earlier = work->level[problem.link_from[link]].domain;
            uint32_t reached = 0u;
            UNROLLED for (int32_t value = 0; value < problem.n_values; value++) {
                reached |= has_value(earlier, value) ? problem.link_mask[(link * problem.n_values) + value] : 0u;
            }
            work->level[level].domain &= reached;
        }
        if (work->level[level].domain == 0u) {
            work->level[0].domain = 0u;
        }
    }
}

#endif
