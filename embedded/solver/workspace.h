/* The solver's memory. The caller owns it; its fields are private and need no initialising. */
#ifndef MPC_WORKSPACE_H
#define MPC_WORKSPACE_H

/* QR factors of the working rows. Basis vectors from the working set's size on span their null space. */
typedef struct {
    mpc_real basis[MPC_ROOM_FREE * MPC_N_X];
    mpc_real triangle[(MPC_ROOM_FREE * (MPC_ROOM_FREE + 1)) / 2]; /* by columns, diagonal inverted */
} mpc_factors;

typedef struct {
    mpc_real cosine;
    mpc_real sine;
} mpc_rotation;

/* The minimiser on a working set. A member is twice a row's index, plus one for its lower limit. */
typedef struct {
    mpc_real x[MPC_N_X];
    mpc_real multiplier[MPC_ROOM_FREE];
    mpc_real cost;
    uint16_t member[MPC_ROOM_FREE];
    uint16_t size;
} mpc_iterate;

/* A branching whose second child is still to come. */
typedef struct {
    uint64_t literals;
    mpc_iterate parent;
    uint16_t binary;
    uint16_t depth;
    uint8_t value;
} mpc_branching;

typedef struct {
    mpc_iterate now;
    mpc_real projection[MPC_ROOM_FREE]; /* the entering row in the basis */
    mpc_real dual_step[MPC_ROOM_FREE];
    mpc_real primal_step[MPC_N_X];
    mpc_real centred[MPC_ROOM_THETA];
    mpc_real cutoff;
    mpc_real pull; /* the entering row's multiplier so far */
    uint64_t literals; /* bit 2 b + v is set while binary b is fixed to v */
    uint64_t recent[4]; /* hashes of the working sets that this relaxation scanned last */
    mpc_factors *factors;
    mpc_factors *snapshot[MPC_SNAPSHOTS]; /* of the newest branchings; older ones are factored again */
    uint32_t iterations;
    uint32_t nodes;
    uint16_t entering;
    uint16_t depth;
    uint16_t n_pending;
    bool stalled; /* rounding ended some relaxation, so the answer has to be verified */
    uint16_t trail[MPC_ROOM_BINARIES]; /* the binaries that branching has fixed, oldest first */
    uint16_t snapshot_owner[MPC_SNAPSHOTS];
    uint8_t fixed[MPC_ROOM_BINARIES];
    uint8_t side[MPC_ROOM_ROWS];
    mpc_real upper[MPC_ROOM_ROWS]; /* limits, widened by each row's tolerance */
    mpc_real lower[MPC_ROOM_RANGES];
    mpc_rotation rotation[MPC_ROOM_FREE];
    mpc_factors storage[MPC_SNAPSHOTS + 1];
    mpc_branching pending[MPC_ROOM_BINARIES];
} mpc_workspace;

#endif
