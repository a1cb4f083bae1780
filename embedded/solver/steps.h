/* A measure of work gives each kind of step a cost at each value of its index, and the certifier sums those costs
 * along every path. MPC_CHARGE marks where a step happens; it counts on the host and is a comment in generated code. */
#ifndef MPC_STEPS_H
#define MPC_STEPS_H

typedef enum {
#define MPC_STEP(kind, index) STEP_##kind,
#include "steps.def"
#undef MPC_STEP
    STEP_KINDS
} step_kind;

/* The first columns of every table of costs. */
#define MEASURE_ITERATIONS 0
#define MEASURE_NODES 1
#define MEASURE_FLOPS 2

#ifndef MPC_CHARGE
#define MPC_CHARGE(kind, index)
#endif

#endif
