/* A generated solver in batches, behind one interface for Python. The compiler is given its header, and its
 * prefix in both cases as LOWER and UPPER. */
#include <stdint.h>

#define PASTE(prefix, rest) prefix##rest
#define JOIN(prefix, rest) PASTE(prefix, rest)
#define N_THETA JOIN(UPPER, _N_THETA)
#define N_X JOIN(UPPER, _N_X)
#define N_U JOIN(UPPER, _N_U)

void batch_sizes(int64_t *sizes)
{
    sizes[0] = N_THETA;
    sizes[1] = N_X;
    sizes[2] = N_U;
    sizes[3] = JOIN(UPPER, _MAX_ITERATIONS);
    sizes[4] = sizeof(JOIN(LOWER, _workspace));
    sizes[5] = sizeof(JOIN(LOWER, _real));
}

void batch_solve(void *workspace, int64_t count, const double *thetas, int64_t *counts, double *numbers)
{
    for (int64_t k = 0; k < count; k++) {
        JOIN(LOWER, _real) theta[N_THETA + 1] = {0};
        JOIN(LOWER, _result) result;
        for (int i = 0; i < N_THETA; i++) {
            theta[i] = (JOIN(LOWER, _real)) * thetas++;
        }
        *counts++ = JOIN(LOWER, _solve)(workspace, theta, &result);
        *counts++ = result.iterations;
        *counts++ = result.nodes;
        *counts++ = result.has_solution;
        *counts++ = result.certified;
        *numbers++ = result.objective;
        for (int i = 0; i < N_X; i++) {
            *numbers++ = result.x[i];
        }
        for (int i = 0; i < N_U; i++) {
            *numbers++ = result.u0[i];
        }
    }
}

int batch_self_test(void *workspace)
{
    return JOIN(LOWER, _self_test)(workspace);
}
