/* What Python calls to prove a guide. It reads this file as it stands, so keep it to plain declarations.
 *
 * Coordinates, affine functions and planes are those of ../kernel.h. docs/guided.md has the proof. */

#define STANDING_IDLE 0    /* it may be kept, but another task decides whether it must be */
#define STANDING_RIVAL 1   /* it is to be covered or kept */
#define STANDING_KEPT 2
#define STANDING_COVERED 3 /* wherever in the cell it has a plan, a kept tail has one that is nearly as cheap */
#define STANDING_EMPTY 4   /* it has no plan in the cell */

/* The arrays are those of `Stages` and `Tails`. */
typedef struct {
    int32_t n_states, n_decisions, n_free;
    const int32_t *row_start;
    const double *rows, *slack, *dynamics;
    const int32_t *tail_mode, *tail_next;
    const double *gain, *root, *price, *value, *reach;
    const double *to_states; /* affine */

    /* A rival's plan may pass each row by `level` times its slack, and the plan that covers it by `rise` times more.
     * That plan may cost (1 + loss) times as much, plus the allowance. */
    double level, rise, loss, allowance;
} guide_problem;

typedef struct {
    int32_t n_planes;
    const double *planes; /* the cell */
    int32_t n_candidates;
    const int32_t *candidates; /* tails of one junction */
    uint8_t *standing;         /* of each, before and after */
    int32_t n_samples;         /* if positive, first keep a few tails that do well at so many points, and at more */
    int32_t patience;          /* the pieces to spend on a rival before keeping it. With none, rivals stay rivals. */
    const volatile int32_t *abandoned;

    /* Only if there are samples, and none of it is proved. */
    double start_cost;   /* of a solve, in iterations */
    int32_t *iterations; /* the most that each kept tail was seen to take */
    double *distance;    /* the furthest that a best plan was seen from where no row binds */
    double *effort;      /* what the task took, in a unit that no machine changes: some nanoseconds */
    double *split;       /* a plane that parts the kept tails, or zeros */
} guide_task;

/* NULL, or why the task failed. */
const char *guide_prune(const guide_problem *problem, const guide_task *task);
