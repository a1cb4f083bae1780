/* Runs generated C with a number type that counts its arithmetic, for the step in whose block it happens. The test
 * puts `Counted` in place of the real type, and an `Account` in place of each step's comment. */
#include <math.h>
#include <stdio.h>

enum Kind {
#define MPC_STEP(kind, index) kind,
#include "steps.def"
    KINDS
};

static long long flops[KINDS];
static Kind paying;

struct Account {
    Kind outer = paying;
    Account(Kind kind, int) { paying = kind; }
    ~Account() { paying = outer; }
};

struct Counted {
    REAL value;
    Counted() = default;
    template <class Number> constexpr Counted(Number number) : value((REAL)number) {}
};

#define ARITHMETIC(op)                                                                                                 \
    static Counted operator op(Counted a, Counted b) { return flops[paying]++, Counted(a.value op b.value); }          \
    static inline void operator op##=(Counted &a, Counted b) { a = a op b; }
#define COMPARISON(op) static bool operator op(Counted a, Counted b) { return a.value op b.value; }
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/) COMPARISON(<) COMPARISON(>) COMPARISON(<=) COMPARISON(>=)

static Counted operator-(Counted a) { return -a.value; }
static Counted magnitude_of(Counted a) { return fabs(a.value); }
static Counted root_of(Counted a) { return flops[paying]++, Counted(sqrt(a.value)); }
#define __builtin_fabs magnitude_of
#define __builtin_fabsf magnitude_of
#define __builtin_sqrt root_of
#define __builtin_sqrtf root_of

#include "c.c"

/* For each theta in a file, print the iterations and each kind's flops. */
int main(int, char **files)
{
    static c_workspace workspace;
    c_real theta[C_MAX_PARAMETERS];
    c_result result;
    for (FILE *in = fopen(files[1], "rb"); fread(theta, sizeof theta, 1, in) == 1; puts("")) {
        c_solve(&workspace, theta, &result);
        printf("%u", (unsigned)result.iterations);
        for (long long &count : flops) {
            printf(" %lld", count);
            count = 0;
        }
    }
}
