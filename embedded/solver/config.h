/* What a generated header says about one problem, for the solver compiled as it stands. Its arrays then have room for
 * any problem of up to MPC_CAPACITY variables, binaries and parameters. Generated code leaves out this file, and each
 * block under MPC_STANDALONE. */
#ifndef MPC_CONFIG_H
#define MPC_CONFIG_H

#include <stdbool.h>
#include <stdint.h>

#define MPC_STANDALONE

#ifndef MPC_METHOD
#define MPC_METHOD "active_set/method.h"
#define MPC_PROBLEM "active_set/problem.h"
#define MPC_WORKSPACE "active_set/workspace.h"
#define MPC_SEARCH "../search/branch_and_bound.c"
#define MPC_SEARCH_TYPES "../search/branch_and_bound.h"
#endif
#ifndef MPC_CAPACITY
#define MPC_CAPACITY 64
#endif
#ifndef MPC_SINGLE_PRECISION
#define MPC_SINGLE_PRECISION 0
#endif
#ifndef MPC_PROBLEM_STORAGE
#define MPC_PROBLEM_STORAGE extern const
#endif

#define MPC_PROVED 0
#define MPC_NO_UNROLLING
#define MPC_N_X MPC_CAPACITY
#define MPC_MAX_X MPC_CAPACITY
#define MPC_MAX_PARAMETERS MPC_CAPACITY
#define MPC_MAX_INPUTS MPC_CAPACITY
#define MPC_MAX_FREE MPC_CAPACITY
#define MPC_MAX_BINARIES MPC_CAPACITY
#define MPC_MAX_ROWS 32768 /* a row and its side share 16 bits */
#define MPC_MAX_RANGES MPC_MAX_ROWS

#if MPC_SINGLE_PRECISION
typedef float mpc_real;
#else
typedef double mpc_real;
#endif

#endif
