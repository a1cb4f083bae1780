/* Two plain ways to control the inverter, for converters.py. It defines N, N_THETA and the tables: the cost is
 * |factor u - centre theta|^2, the last three entries of theta are the previous move, and a phase moves by at most 1. */
#define PHASES 3

float theta[N_THETA];
int best[N];

static float target[N], least;
static int moves[PHASES + N]; /* the previous move, and then the plan */

static void start(void)
{
    for (int i = 0; i < N; i++) {
        float sum = 0.0f;
        for (int k = 0; k < N_THETA; k++) {
            sum += centre[i][k] * theta[k];
        }
        target[i] = sum;
    }
    for (int i = 0; i < PHASES; i++) {
        moves[i] = (int)theta[N_THETA - PHASES + i];
    }
    least = 1e30f;
}

static inline float wanted_at(int level)
{
    float wanted = target[level];
    for (int i = 0; i < level; i++) {
        wanted -= factor[level][i] * (float)moves[PHASES + i];
    }
    return wanted;
}

static inline void keep(float cost)
{
    least = cost;
    for (int i = 0; i < N; i++) {
        best[i] = moves[PHASES + i];
    }
}

/* Every admissible plan. Those with the same beginning share its sum. */
static void list_from(int level, float so_far)
{
    const float wanted = wanted_at(level);
    for (int value = moves[level] > 0 ? 0 : -1; value <= (moves[level] < 0 ? 0 : 1); value++) {
        const float miss = wanted - factor[level][level] * (float)value, cost = so_far + miss * miss;
        moves[PHASES + level] = value;
        if (level < N - 1) {
            list_from(level + 1, cost);
        } else if (cost < least) {
            keep(cost);
        }
    }
}

/* Around the unconstrained minimiser, with the nearest value first and a radius that shrinks. */
static void decode_from(int level, float so_far)
{
    const float wanted = wanted_at(level), step = factor[level][level];
    const int sign = wanted < 0.0f ? -1 : 1, is_far = (float)(2 * sign) * wanted > step;
    const int order[] = {is_far ? sign : 0, is_far ? 0 : sign, -sign};
    for (int k = 0; k < 3; k++) {
        if (order[k] * moves[level] < 0) {
            continue;
        }
        const float miss = wanted - step * (float)order[k], cost = so_far + miss * miss;
        if (cost >= least) {
            return;
        }
        moves[PHASES + level] = order[k];
        if (level < N - 1) {
            decode_from(level + 1, cost);
        } else {
            keep(cost);
        }
    }
}

void enumeration(void)
{
    start();
    list_from(0, 0.0f);
}

void decoder(void)
{
    start();
    decode_from(0, 0.0f);
}
