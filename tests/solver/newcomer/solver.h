#ifndef MPC_SINGLE_H
#define MPC_SINGLE_H

#include "../active_set/iterate.h"

typedef struct {
    uint32_t n_nodes;
} mpc_search_tables;

typedef struct {
    mpc_factors storage;
} mpc_search_state;

#endif
