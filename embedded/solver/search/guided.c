/* Look up the few sequences of modes that can be best at this theta, and solve each one's quadratic program. */
#include "../active_set/relaxation.h"
#include "../result.h"

#define SIDE_OFF 3u /* a row that the sequence's mode does not have */

static INLINED int32_t step_width(void)
{
    return problem.search.n_states + problem.search.n_decisions;
}

static INLINED mpc_real add_products(mpc_real start, const mpc_real *one, const mpc_real *other, int32_t count)
{
    mpc_real sum = start;
    UNROLLED for (int32_t i = 0; i < count; i++) {
        sum += one[i] * other[i];
    }
    return sum;
}

/* The first of a table's functions that belong to `owner`, if each owner has `count`. */
static INLINED const mpc_real *functions_of(const mpc_real *table, uint16_t owner, int32_t count)
{
    return &table[(int32_t)owner * count * (step_width() + 1)];
}

/* Evaluate `count` functions at the first `used` entries of a step. `one` is zero for a direction. */
static INLINED void evaluate_all(const mpc_real *functions, int32_t count, mpc_real one, const mpc_real *entries,
                                 int32_t used, mpc_real *values)
{
    for (int32_t i = 0; i < count; i++) {
        const mpc_real *function = &functions[i * (step_width() + 1)];
        values[i] = add_products(one * function[0], &function[1], entries, used);
    }
}

static INLINED const mpc_real *law_of(uint16_t tail)
{
    return functions_of(problem.search.law, tail, problem.search.n_decisions);
}

static INLINED const mpc_real *dynamics_of(uint16_t tail)
{
    return functions_of(problem.search.dynamics, problem.search.tail_mode[tail], problem.search.n_states);
}

static INLINED int32_t leaf_at(const mpc_tree *tree, uint16_t root, const mpc_real *point, int32_t dimension)
{
    int32_t node = (int32_t)root;
    for (int32_t level = 0; level < tree->n_levels; level++) {
        if (node < tree->n_planes) {
            const mpc_real *plane = &tree->plane[node * (dimension + 1)];
            const bool positive = add_products(plane[0], &plane[1], point, dimension) > ZERO;
            node = (int32_t)tree->child[(2 * node) + (positive ? 1 : 0)];
        }
    }
    return node - tree->n_planes;
}

/* Fill in a plan, or a direction, after the step `first`, by the dynamics and the laws. */
static SHARED void roll_out(const mpc_workspace *work, mpc_real *plan, int32_t first, mpc_real one)
{
    const int32_t states = problem.search.n_states;
    for (int32_t step = first + 1; step < problem.search.n_steps; step++) {
        mpc_real *entries = &plan[step * step_width()];
        const mpc_real *before = &plan[(step - 1) * step_width()];
        evaluate_all(dynamics_of(work->search.tail[step - 1]), states, one, before, step_width(), entries);
        evaluate_all(law_of(work->search.tail[step]), problem.search.n_decisions, one, entries, states,
                     &entries[states]);
    }
}

/* The laws come from a Riccati recursion, so a nudge to one decision that they then answer is orthonormal to any other
 * such nudge in the Hessian's inner product. */
static void make_basis(mpc_workspace *work)
{
    const int32_t states = problem.search.n_states;
    const int32_t decisions = problem.search.n_decisions;
    for (int32_t j = 0; j < problem.n_free; j++) {
        const int32_t step = j / decisions;
        const int32_t first = (step * step_width()) + states;
        const mpc_real *nudge = &law_of(work->search.tail[step])[1 + states + (j % decisions)];
        mpc_real *vector = &work->factors->basis[j * problem.n_x];
        for (int32_t i = 0; i < first; i++) {
            vector[i] = ZERO;
        }
        for (int32_t i = 0; i < decisions; i++) {
            vector[first + i] = nudge[i * (step_width() + 1)];
        }
        roll_out(work, vector, step, ZERO);
    }
}

static void load_sequence(mpc_workspace *work, uint16_t sequence)
{
    uint16_t tail = sequence;
    for (int32_t step = 0; step < problem.search.n_steps; step++) {
        const int32_t end = (int32_t)problem.search.first_row[step + 1];
        int32_t limit = (int32_t)problem.search.limit_start[problem.search.tail_mode[tail]];
        for (int32_t i = (int32_t)problem.search.first_row[step]; i < end; i++) {
            work->lower[i] = problem.search.limit[limit];
            work->upper[i] = problem.search.limit[limit + 1];
            limit += 2;
            work->side[i] = ((work->lower[i] > -REAL_MAX) || (work->upper[i] < REAL_MAX)) ? SIDE_NONE : SIDE_OFF;
        }
        work->search.tail[step] = tail;
        tail = problem.search.tail_next[tail];
    }
}

/* Minimise a sequence's cost without its rows. This is one iteration. */
static void start_sequence(mpc_workspace *work, uint16_t sequence)
{
    const int32_t states = problem.search.n_states;
    MPC_CHARGE(STEP_COLD_START, 0);
    load_sequence(work, sequence);
    make_basis(work);
    for (int32_t i = 0; i < states; i++) {
        work->now.x[i] = affine(problem.search.first_state, i, work->centred);
    }
    evaluate_all(law_of(sequence), problem.search.n_decisions, ONE, work->now.x, states, &work->now.x[states]);
    roll_out(work, work->now.x, 0, ONE);
    work->now.size = 0u;
    work->now.cost = ZERO;
    work->stalled = false;
    forget_scans(work);
}

/* Long steps leave the states a little off their dynamics. Work them out again, and let the laws answer the change. */
static void simulate(mpc_workspace *work)
{
    const int32_t states = problem.search.n_states;
    mpc_real *change = work->primal_step;
    MPC_CHARGE(STEP_SIMULATE, 0);
    for (int32_t step = 1; step < problem.search.n_steps; step++) {
        mpc_real *entries = &work->now.x[step * step_width()];
        const mpc_real *before = &work->now.x[(step - 1) * step_width()];
        evaluate_all(dynamics_of(work->search.tail[step - 1]), states, ONE, before, step_width(), change);
        for (int32_t i = 0; i < states; i++) {
            const mpc_real state = change[i];
            change[i] -= entries[i];
            entries[i] = state;
        }
        evaluate_all(law_of(work->search.tail[step]), problem.search.n_decisions, ZERO, change, states,
                     &change[states]);
        subtract_multiple(&entries[states], -ONE, &change[states], problem.search.n_decisions);
    }
}

/* Enter violated rows until none is left. A sequence that reaches its cap stalls. */
static relaxation solve_sequence(mpc_workspace *work)
{
    const uint32_t cap = problem.search.tail_cap[work->search.tail[0]];
    const uint32_t before = work->iterations - 1u;
    relaxation outcome = RELAXATION_OPEN;
    while (outcome == RELAXATION_OPEN) {
        uint16_t signed_row = 0u;
        if (problem.refines) {
            simulate(work);
        }
        outcome = RELAXATION_SOLVED;
        if (!find_entrant(work, &signed_row)) {
            /* it is solved */
        } else if ((cap != 0u) && ((work->iterations - before) >= cap)) {
            work->stalled = true;
        } else {
            MPC_CHARGE(STEP_ENTER, work->now.size);
            const relaxation entry = enter_row(work, signed_row, VIOLATED_ROW);
            outcome = (entry == RELAXATION_SOLVED) ? RELAXATION_OPEN : entry;
        }
    }
    return outcome;
}

/* What holding rows beyond their limits has saved, at least. A sequence must not seem cheaper for having such rows. */
static INLINED mpc_real saved_by_widening(const mpc_workspace *work)
{
    mpc_real saved = ZERO;
    for (int32_t i = 0; i < problem.n_free; i++) {
        if (i < (int32_t)work->now.size) {
            saved += work->now.multiplier[i] * problem.search.widening[row_of(work->now.signed_row[i])];
        }
    }
    return saved;
}

/* From the plan itself, since the cost that the steps add up starts from another point for each sequence. */
static mpc_real cost_of_plan(const mpc_workspace *work)
{
    mpc_real total = ZERO;
    MPC_CHARGE(STEP_CHOOSE, 0);
    for (int32_t step = 0; step < problem.search.n_steps; step++) {
        const mpc_real *entries = &work->now.x[step * step_width()];
        const mpc_real *form =
            functions_of(problem.search.cost, problem.search.tail_mode[work->search.tail[step]], step_width() + 1);
        mpc_real sum = add_products(form[0], &form[1], entries, step_width());
        for (int32_t i = 0; i < step_width(); i++) {
            const mpc_real *function = &form[(i + 1) * (step_width() + 1)];
            sum += entries[i] * add_products(function[0], &function[1], entries, step_width());
        }
        total += sum;
    }
    return total + saved_by_widening(work);
}

static void keep_incumbent(mpc_workspace *work, mpc_result *result, mpc_real cost)
{
    MPC_CHARGE(STEP_INCUMBENT, 0);
    copy_vectors(work->search.best, work->now.x, 1);
    work->search.best_sequence = work->search.tail[0];
    work->cutoff = cost;
    result->has_solution = true;
}

/* After a stall the plan counts only if it meets the rows all the same. If not, its cost is a lower bound. */
static void weigh_plan(mpc_workspace *work, mpc_result *result)
{
    const mpc_real cost = cost_of_plan(work);
    if (work->stalled && !meets_rows(work, work->now.x)) {
        work->search.doubt = (cost < work->search.doubt) ? cost : work->search.doubt;
    } else if (cost < work->cutoff) {
        keep_incumbent(work, result, cost);
    } else {
        /* an earlier sequence is as good */
    }
}

/* False if the iterations ran out. */
static bool try_sequence(mpc_workspace *work, mpc_result *result, uint16_t sequence)
{
    relaxation outcome = RELAXATION_OUT_OF_ITERATIONS;
    if (count_iteration(work)) {
        MPC_CHARGE(STEP_NODE, 0);
        work->nodes++;
        start_sequence(work, sequence);
        outcome = solve_sequence(work);
        if ((outcome != RELAXATION_CLOSED) && (outcome != RELAXATION_OUT_OF_ITERATIONS)) {
            weigh_plan(work, result);
        }
    }
    return outcome != RELAXATION_OUT_OF_ITERATIONS;
}

/* An empty list says that there is no plan. That counts as a node of one iteration. */
static bool try_nothing(mpc_workspace *work)
{
    MPC_CHARGE(STEP_NODE, 0);
    work->nodes = 1u;
    return count_iteration(work);
}

static INLINED mpc_real within(mpc_real value, mpc_real lower, mpc_real upper)
{
    const mpc_real raised = (value < lower) ? lower : value;
    return (raised > upper) ? upper : raised;
}

/* The other variables do not follow, so a variable moves no further than their rows and the cost can bear. */
static INLINED mpc_real clamped(mpc_real value, int32_t variable)
{
    const mpc_real lower = problem.search.variable_limit[3 * variable];
    const mpc_real upper = problem.search.variable_limit[(3 * variable) + 1];
    const mpc_real play = problem.search.variable_limit[(3 * variable) + 2];
    return within(within(value, lower, upper), value - play, value + play);
}

/* Write the best plan in the problem's variables. */
static void write_answer(const mpc_workspace *work, mpc_result *result)
{
    uint16_t tail = work->search.best_sequence;
    for (int32_t step = 0; step < problem.search.n_steps; step++) {
        const mpc_real *entries = &work->search.best[step * step_width()];
        const uint16_t root = problem.search.case_root[problem.search.tail_mode[tail]];
        const int32_t leaf = leaf_at(&problem.search.cases, root, entries, step_width());
        const int32_t first = (int32_t)problem.search.first_variable[step];
        const int32_t count = (int32_t)problem.search.first_variable[step + 1] - first;
        const int32_t start = (int32_t)problem.search.variable_start[leaf];
        evaluate_all(&problem.search.variable[start * (step_width() + 1)], count, ONE, entries, step_width(),
                     &result->x[first]);
        for (int32_t i = 0; i < count; i++) {
            result->x[first + i] = clamped(result->x[first + i], start + i);
        }
        tail = problem.search.tail_next[tail];
    }
}

static void begin_search(mpc_workspace *work)
{
    work->factors = &work->search.storage;
    work->search.doubt = REAL_MAX;
}

/* Each plan was held against its rows when it was found. */
static bool is_refuted(const mpc_workspace *work, const mpc_result *result)
{
    (void)work;
    (void)result;
    return false;
}

/* It comes out closed if every sequence on the list got a verdict, or could not have been the best. */
static relaxation search(mpc_workspace *work, mpc_result *result)
{
    const int32_t leaf = leaf_at(&problem.search.guide, 0u, work->centred, problem.stated.n_theta);
    const uint32_t end = problem.search.list_start[leaf + 1];
    uint32_t position = problem.search.list_start[leaf];
    relaxation outcome = RELAXATION_OUT_OF_ITERATIONS;
    bool in_time = (position < end) || try_nothing(work);
    while (in_time && (position < end)) {
        in_time = try_sequence(work, result, problem.search.list[position]);
        position++;
    }
    if (result->has_solution) {
        write_answer(work, result);
    }
    if (in_time) {
        outcome = (work->search.doubt < work->cutoff) ? RELAXATION_UNDECIDED : RELAXATION_CLOSED;
    }
    return outcome;
}
