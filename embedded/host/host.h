/* What Python calls. It reads this file as it stands, so keep it to plain declarations. */

typedef struct {
    int32_t n_measures;
    const int32_t *first; /* for each kind of step, its first row of the table */
    const int64_t *table;
} host_costs;

int64_t host_workspace_bytes(void);

/* Solve at one point, and write a record before each scan and each step, up to `room` of them. Returns their number.
 * A record has the entering signed row or -1, its multiplier, the depth, the node's number, the size of the working
 * set, n_free signed rows, n_free multipliers, and x. */
int64_t host_trace(const mpc_problem *data, void *work, const mpc_real *theta, int64_t room, double *records);

/* Solve at `count` points, and add each one's steps to its row of `costs`. */
void host_solve(const mpc_problem *data, const host_costs *cost_table, void *work, int64_t count,
                const mpc_real *thetas, int32_t *status, int64_t *costs, mpc_real *objective, mpc_real *x);
