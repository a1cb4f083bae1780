/* What Python calls. It reads this file as it stands, so keep it to plain declarations.
 *
 * The kernel is compiled for one dimension, DIM, and works in coordinates s in [-1, 1]^DIM. An affine function is
 * DIM + 1 numbers, the constant first. A plane stands for the half-space where its function is not negative, and a
 * condition for the set where a quadratic form in (1, s) is not negative. */

#define MAX_BINARIES 64 /* each has a bit in a path's masks */
#define MAX_MEASURES 6

typedef struct {
    int32_t n_x, n_free, n_binaries, n_ranges, n_rows, n_start, n_measures;
    int32_t prunes_early, refines, notices_cycles;
    const double *basis;     /* n_free x n_x */
    const double *minimiser; /* n_x affine functions */
    const int32_t *start_row;
    const double *start_multiplier; /* affine */
    const int32_t *row_start, *row_column;
    const double *row_value;
    const double *upper; /* affine */
    const double *width, *tolerance, *rounding, *tie_break;
    const uint64_t *lock;
    double zero_pivot, sure_pivot, zero_length, cut_margin, suboptimality;
    search_tables search;

    /* The rounding model; docs/certifier.md explains it. */
    int32_t exact_arithmetic; /* `guard` is then the kernel's own resolution, and regions do not overlap */
    double guard;
    double extra_guard; /* a share of the guard that is not magnified by the working set */
    double band_widths; /* a guard-band region is no wider than this many bands */
    const double *size, *gain;

    /* DIM affine functions: the directions in which the problem changes, each scaled by how much. */
    const double *principal_axes;

    const int32_t *first_cost;
    const int64_t *step_costs;
} kernel_problem;

typedef struct {
    int32_t n_planes;
    const double *planes; /* the cell */
    int32_t n_paths;
    const int32_t *path_start;
    const uint16_t *paths;             /* each lists the outcome taken at every split, down to where work resumes */
    int32_t exact_dominance;           /* follow both sides of a quadratic boundary */
    int32_t may_add;                   /* accept a region on a bound that adds up the subtrees still to come */
    int32_t thorough;                  /* go on dividing a guard-band region for as long as its bound falls */
    int32_t promising_halvings;        /* cells halved less often than this are too large to try that on */
    const int64_t *targets;            /* for each measure, the count that is good enough */
    const int64_t *guard_band_targets; /* the same for guard-band regions */
    int64_t witness;                   /* the most iterations seen, which sets the budget of an additive bound */
    int64_t budget;
    const volatile int32_t *abandoned; /* another thread may set this to end the task, which then fails */
    const double *focus;               /* if set, follow this point alone and list its nodes */
    int64_t failing_clip;              /* a test hook: this clip fails, counting from 1 */
} kernel_task;

/* Trees, parents first. A parent of -1 - k stands for the end of the task's k-th path. The k-th node of a kind
 * owns the k-th entry of that kind's arrays. They stay valid until the engine's next call. */
typedef struct {
    int64_t n_nodes, n_planes, n_conditions, n_regions, n_open, n_visits, work, guard_band_work;
    int32_t promising_halvings; /* for the task that takes up the open paths */
    const int32_t *parent;
    const uint8_t *kind;
    const double *planes, *conditions, *points;
    const int64_t *costs;
    const uint8_t *flags;
    const int32_t *path_start;
    const uint16_t *paths;
    const uint64_t *visits; /* pairs of masks: the binaries fixed to 0, and to 1 */
} kernel_output;

typedef struct engine engine;

engine *kernel_new(const kernel_problem *problem);
void kernel_free(engine *self);

/* NULL, or why the task failed. */
const char *kernel_run(engine *self, const kernel_task *task, kernel_output *output);

/* Where the solver stands: on a working set, perhaps part of the way to another limit. */
typedef struct {
    int32_t size;
    const uint16_t *signed_rows;
    int32_t entering;           /* -1 at a scan */
    double entering_multiplier; /* the entering limit's multiplier so far */
    double past_force;          /* the largest force on the way here */
} kernel_iterate;

/* At one point: for each row, its excess over its upper limit or, if it is in the set, its multiplier, and the band
 * that the kernel puts around that. A row that the solver does not look at keeps a band of zero. */
const char *kernel_bands(engine *self, const kernel_iterate *now, const double *point, double *values, double *bands);

/* The vertices of the box cut by planes, with the planes that meet at each (negative for the box's own).
 * Returns their number, of which at most `room` are written, or -1 on a failure. */
int64_t kernel_vertices(int32_t n_planes, const double *planes, int64_t room, double *vertices, int32_t *facets);
