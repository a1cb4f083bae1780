/* How a search ends. Whatever the ending, a solution in the result is one that may be used. */
#ifndef MPC_ENDING_H
#define MPC_ENDING_H

typedef enum { SEARCH_COMPLETE, SEARCH_CUT_SHORT, SEARCH_IN_DOUBT } ending;

#endif
