/* The solver's memory follows. The caller owns it; its fields are private and need no initialising. */
#ifndef MPC_ITERATE_H
#define MPC_ITERATE_H

#include "../constants.h"

/* QR factors of the working rows. Basis vectors from the working set's size on span their null space. */
typedef struct {
    mpc_real basis[MPC_MAX_FREE * MPC_MAX_X];
    mpc_real triangle[(MPC_MAX_FREE * (MPC_MAX_FREE + 1)) / 2]; /* by columns, diagonal inverted */
} mpc_factors;

typedef struct {
    mpc_real cosine;
    mpc_real sine;
} mpc_rotation;

/* The minimiser on a working set. A signed row is twice a row's index, plus one for its lower limit. */
typedef struct {
    mpc_real x[MPC_MAX_X];
    mpc_real multiplier[MPC_MAX_FREE];
    mpc_real cost;
    uint16_t signed_row[MPC_MAX_FREE];
    uint16_t size;
} mpc_iterate;

#endif
