/* One path of the solver, together with the region of parameters that may take it. */
#ifndef PATH_H
#define PATH_H

#include "algebra.h"

enum { SMALL_TREE = 6 }; /* binaries */
enum { MAX_TIES = 3 };

/* What the solver does next. */
typedef enum {
    AT_START, /* the search's decisions on theta alone, before its first relaxation */
    AT_COLD_START,
    AT_SCAN,
    AT_STEP,
    AT_APPEND,
    AT_SOLVED,
    AT_CHOICE,  /* a relaxation is solved, and not pruned */
    AT_CLOSED,  /* nothing is left to do below this node */
    AT_RESTORE, /* the newest pending branching is taken up */
    AT_END
} phase;

typedef struct {
    const uint16_t *signed_rows; /* in the solver's order, which the steps' costs depend on */
    int32_t size;
    uint64_t hash;
} working_set;

/* The largest distance and force on a region, which set the size of the rounding. The force is the sum of the
 * multipliers' changes since the cold start. */
typedef struct {
    double distance, force;
    uint64_t hash; /* of the working set */
} load;

typedef struct incumbent {
    quadratic cost;
    double band, drop;
    bool held; /* the solver is sure to have found it; it may have cut the others off */
    const struct incumbent *next;
} incumbent;

typedef struct branching {
    working_set parent;
    uint64_t fixed[2];
    const incumbent *compared_with;
    double band, drop;
    load past;
    int32_t binary, value, height;
    const struct branching *next;
} branching;

/* The splits so far, newest first: a plane, a condition, or which outcome of a split was taken. */
typedef struct boundary {
    const struct boundary *next;
    const affine *plane;
    const quadratic *form;
} boundary;

/* The working sets scanned so far, newest first. Where paths were merged, each one's past is an alternative. */
typedef struct visit {
    const struct visit *next, *alternative;
    uint64_t hash;
} visit;

typedef struct choice {
    const struct choice *next;
    int32_t outcome, depth;
} choice;

typedef struct path {
    const polytope *region;
    const condition *conditions;
    const boundary *boundaries; /* those not yet written to the tree */
    phase phase;
    working_set set;
    uint64_t fixed[2]; /* masks of the binaries fixed to 0 and to 1 */
    int32_t cursor;    /* the search's own until the cold start, then the next binary to fix, and -1 after it */
    int32_t entering;
    bool reversed; /* the entering limit is a fixed binary's, approached from its feasible side */
    bool may_hold;
    bool part_way; /* some row has made way for it already */
    load load;
    load past; /* the largest on the way here: steps are added up, so its rounding stays in the iterate */
    int32_t node_steps, ties;
    const visit *visited;     /* the working sets that this relaxation has scanned */
    bool cycled;              /* it came back to one of them, and is followed only to see that rounding caused that */
    bool stalled;             /* it has paid for verifying the answer */
    bool in_guard_band;       /* the region lies within the guard of some comparison */
    bool unordered;           /* paths were merged, so the order of the working set is unknown */
    bool incumbent_uncertain; /* paths were merged, so the solver's incumbent may be better than any listed */
    double band;              /* how far a cost on this path may be from the solver's */
    double drop;              /* how far it may lie below an ancestor's */
    const incumbent *incumbents;
    const branching *pending;
    search_state search;
    int64_t cost[MAX_MEASURES];
    bool exact_dominance;
    const struct path *first_doubt; /* where the paper's rule first went on although the solver might cut */

    /* Bookkeeping of the depth-first walk. */
    const choice *choices;
    int32_t halvings;
    int32_t cell_halvings, patience;
    int32_t parent_node, first_path, end_path;
    arena_mark top;
} path;

/* A comparison: `function` is within `width` of zero on a guard-band region. */
typedef struct {
    affine function;
    double width;
    bool seen;
} split;

struct engine {
    kernel_problem problem;
    const kernel_task *task;
    algebra algebra;
    arena memory, scratch, lasting;
    arena drafts;          /* the regions of an additive bound, most of which are soon cut again */
    arena *for_incumbents; /* in an additive bound they outlive the regions on which they were found */
    bool adding, ran_out;  /* an additive bound is under way, and has used up its work or its memory */
    buffer stack;          /* of paths */
    int64_t work, guard_band_work, clips;
    split doubtful_split; /* the first comparison that rounding alone decided for some outcome */
    split clear_split;    /* the first that divided a region in earnest */
    int32_t promising_halvings, paths_resumed;
    const path *current; /* the path being advanced, as it was before */
    buffer parent, kind, planes, conditions, points, costs, flags, path_start, paths, visits;
};

static inline void charge(engine *self, path *at, step_kind kind, int index)
{
    add_cost(&self->problem, at->cost, step_cost(&self->problem, kind, index));
}

static bool exceeds(const engine *self, const int64_t *cost, const int64_t *limits)
{
    bool above = false;
    for (int i = 0; i < self->problem.n_measures; i++) {
        above = above || cost[i] > limits[i];
    }
    return above;
}

static inline int value_of(const path *at, int binary)
{
    return at->fixed[1] >> binary & 1 ? 1 : at->fixed[0] >> binary & 1 ? 0 : MPC_UNFIXED;
}

static inline int height_of(const path *at)
{
    return at->pending ? at->pending->height + 1 : 0;
}

static inline state *state_at(engine *self, const working_set *set)
{
    return state_of(&self->algebra, set->signed_rows, set->size, set->hash);
}

static inline void emit(engine *self, const path *outcome)
{
    APPEND(&self->stack, path, *outcome);
    ((path *)(self->stack.data + self->stack.used))[-1].top = self->memory.at;
}

static inline path *top_of_stack(engine *self)
{
    return (path *)(self->stack.data + self->stack.used) - 1;
}

static inline path pop(engine *self)
{
    self->stack.used -= sizeof(path);
    return *(path *)(self->stack.data + self->stack.used);
}

static void add_boundary(engine *self, path *at, const affine *plane, const quadratic *form)
{
    boundary *made = TAKE(&self->memory, boundary, 1);
    *made = (boundary){at->boundaries, plane, form};
    at->boundaries = made;
}

static const polytope *clipped(engine *self, const polytope *region, const double *values)
{
    polytope *part = clip(self->adding ? &self->drafts : &self->memory, &self->scratch, region, values);
    part->kept = self->adding ? NULL : part;
    self->work += 4 + 2 * part->size;
    return part;
}

static void cut_region(engine *self, path *at, const affine *function, const double *values)
{
    affine *plane = TAKE(&self->memory, affine, 1);
    *plane = scaled(1 / magnitude(function), function, 0);
    add_boundary(self, at, plane, NULL);
    at->region = clipped(self, at->region, values);
}

/* An outcome that rounding alone may bring about lives on a guard-band region. But if the comparison is a tie for all
 * parameters, the region is as large as ever, and in a small tree a few of those are better followed one by one. */
static void note_doubtful(engine *self, path *at, const affine *function, double width)
{
    const path *from = self->current;
    const bool affordable = from->ties < MAX_TIES && self->problem.n_binaries <= SMALL_TREE;
    if (!from->in_guard_band && affordable && magnitude(function) < 2 * width) {
        at->ties = from->ties + 1;
        return;
    }
    at->in_guard_band = true;
    if (at->region == from->region && !self->doubtful_split.seen) {
        self->doubtful_split = (split){*function, width, true};
    }
}

/* Keep the parameters for which `function` may come out positive, when rounding moves it by up to `band`.
 * False if there are none. */
static bool restrict_to(engine *self, path *at, affine function, double band)
{
    band = at->cycled ? 0 : band;
    const bool exact = self->problem.exact_arithmetic;
    const double shift = exact ? 0 : band, width = exact ? band : self->problem.band_widths * band;
    const affine widened = scaled(1, &function, ++self->clips == self->task->failing_clip ? NAN : shift);
    if (!isfinite(magnitude(&widened) + band)) {
        fail("a comparison in the certifier is not a finite number");
    }
    const arena_mark mark = self->scratch.at;
    lanes *values = TAKE(&self->scratch, lanes, at->region->packs);
    const interval range = range_of(at->region, &widened, values);
    const double low = range.low - shift, high = range.high - shift;
    const bool whole = low >= -band, some = whole || high >= (exact ? band : -band);
    self->work += at->region->packs;
    if (some && low < band && high < width) {
        note_doubtful(self, at, &function, width);
    } else if (low < -2 * width && high > 2 * width && !self->clear_split.seen) {
        self->clear_split = (split){function, width, true};
    }
    /* Trimming a guard-band region would gain nothing, and would hide that its outcomes share one region. */
    if (some && !whole && (exact || low < -2 * width || high > 2 * width)) {
        cut_region(self, at, &widened, (const double *)values);
    }
    release(&self->scratch, mark);
    return some;
}

static inline load heavier(load a, load b)
{
    return (load){larger(a.distance, b.distance), larger(a.force, b.force), a.hash};
}

static double largest_force(engine *self, const polytope *region, const affine *forces, int count)
{
    lanes force = splat(0);
    for (int pack = 0; pack < region->packs; pack++) {
        lanes sum = splat(0);
        for (int k = 0; k < count; k++) {
            const lanes value = value_of_pack(region, &forces[k], pack);
            sum += lanes_max(value, -value);
        }
        force = lanes_max(force, sum);
    }
    self->work += region->packs * count / 4;
    return highest(force);
}

/* A region only shrinks along a path, so a load stays valid for as long as the working set does. */
static load load_on(engine *self, path *at, const state *set)
{
    if (at->load.hash != set->hash || set->hash == 0) {
        const double travel = largest_at_vertices(at->region, set->travel) + 0x1p-50 * form_magnitude(set->travel);
        const double force = largest_force(self, at->region, set->forces, set->n_forces);
        at->load = (load){sqrt(2 * larger(travel, 0)), force, set->hash};
        self->work += 8;
    }
    return heavier(at->load, at->past);
}

static inline double band_of(const engine *self, const slack *row, load on)
{
    const sensitivity *noise = &row->noise;
    return self->problem.guard * (noise->fixed + noise->by_distance * on.distance + noise->by_force * on.force) +
           self->problem.extra_guard * self->problem.size[row->row];
}

static inline double multiplier_band(const engine *self, const multiplier *each, load on)
{
    const kernel_problem *problem = &self->problem;
    const int row = each->signed_row / 2;
    const double force = on.force + on.distance * (1 + drift(problem) * each->leverage * problem->gain[row]);
    return problem->guard * (each->fixed_noise + each->leverage * force) + problem->extra_guard * problem->size[row];
}

#endif
