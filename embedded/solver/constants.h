/* Numbers that the solver, the certifier and the set-up agree on. */
#ifndef MPC_CONSTANTS_H
#define MPC_CONSTANTS_H

#include "config.h"

#define MPC_UNFIXED 2u     /* a binary that is fixed to neither 0 nor 1 */
/* cppcheck-suppress misra-c2012-2.5 ; not every search branches */
#define MPC_NO_VALUE 3u    /* a binary that can be neither */
#define MPC_RECENT_SCANS 4 /* how far back a relaxation looks for a cycle */

#ifdef MPC_STANDALONE
#define MPC_LITERAL_BINARIES 32 /* those with their two bits in a lock */
#endif

#endif
