/* What Python calls to bound the integer solver's work. It reads this file as it stands, so keep it to plain
 * declarations. Coordinates, affine functions and planes are those of ../kernel.h. docs/integer.md has the proof. */

/* A record of the output has these columns, then a plane or (1, a region's point), and then a region's costs. */
#define RECORD_KIND 0
#define RECORD_PARENT 1
#define RECORD_FLAGS 2
#define RECORD_HEAD 3

/* The tables are those of `mpc_problem`, with the very numbers that the solver has. `slope` is dense. */
typedef struct {
    int32_t n_theta, n_levels, n_values, n_axes, n_sweeps, n_links, n_rows;
    const int32_t *first_axis;
    const double *point, *price, *pull, *factor, *image, *reciprocal, *coupling;
    const int32_t *link_from;
    const uint32_t *link_mask;
    const double *limit, *slope, *share, *test_rest;
    const int32_t *share_level, *first_test, *test_row, *test_start, *test_share;
    int32_t in_float;
    double guard; /* no operation of the solver is off by more than this share of its result */

    int32_t n_measures;
    const int64_t *call, *choose, *node, *incumbent, *branch; /* what each step costs; the last by level */
} integer_problem;

typedef struct {
    const double *theta; /* affine: each parameter less its centre */
    const uint32_t *domain;
    const double *room; /* as the solver works it out, or NaN for a row that the coordinates move */
    int32_t n_planes;
    const double *planes; /* the cell */

    /* A piece of the cell is done once its costs are within the target. In each measure of which some is `wanted`,
     * that rises to (1 + gap) times any run that is found, and further with the work spent, in units of `quota`.
     * Work has a unit that no machine changes: about a nanosecond. */
    double *target;
    const double *wanted;
    double gap, quota;
    const double *most; /* the task gives up at so many iterations, and follows no run beyond any of these costs */
    double most_work;
    const volatile int32_t *abandoned;

    int32_t depth;      /* of the tree that is written; deeper pieces are merged */
    double *records;    /* with room for 2^(depth + 2) */
    int32_t *n_records; /* negative if the task gave up */
    double *hardest;    /* for each measure, where the costliest run was found; NaN if none was */
} integer_task;

/* NULL, or why the task failed. */
const char *integer_bound(const integer_problem *problem, const integer_task *task);
