/* What the solver asks of a compiler. The certificate holds only if every operation rounds as IEEE 754 says. */
#ifndef MPC_COMPILER_H
#define MPC_COMPILER_H

#include "config.h"

#include <float.h>
#ifndef __GNUC__
#include <math.h>
#endif

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || defined(_M_FP_FAST)
#error "fast-math changes the steps that were certified; compile this file without it"
#endif
#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "this part of fast-math removes the tests for NaN; compile this file without -ffinite-math-only"
#endif
#if defined(FLT_EVAL_METHOD) && (FLT_EVAL_METHOD == 2)
#error "x87 arithmetic changes the steps that were certified; use -msse2 -mfpmath=sse"
#endif

/* Fused multiply-adds would round differently from the host that checked this code. GCC is also kept from
 * turning loops into calls of a library whose timing is unknown, and from repeating code to save a jump. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off", "no-tree-loop-distribute-patterns", "no-thread-jumps")
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#else
#pragma STDC FP_CONTRACT OFF
#endif

/* The built-in forms are single instructions even in a freestanding build. */
#if defined(__GNUC__) && MPC_SINGLE_PRECISION
#define REAL_ABS __builtin_fabsf
#elif defined(__GNUC__)
#define REAL_ABS __builtin_fabs
#elif MPC_SINGLE_PRECISION
#define REAL_ABS fabsf
#else
#define REAL_ABS fabs
#endif

/* Hints that change no result. An UNROLLED loop has a constant length once its function is INLINED. A SHARED
 * function is too long to repeat at each call. */
#if defined(__GNUC__) && (defined(__clang__) || (__GNUC__ >= 8)) && defined(__OPTIMIZE__) && \
    !defined(__OPTIMIZE_SIZE__) && !defined(__SOFTFP__) && !defined(MPC_NO_UNROLLING)
#define UNROLLING 1
#define INLINED inline __attribute__((always_inline))
#define SHARED __attribute__((noinline))
#if defined(__clang__)
#pragma clang diagnostic ignored "-Wpass-failed" /* a hint that is not taken is no fault */
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define UNROLLED _Pragma("GCC unroll 64")
#endif
#else
#define UNROLLING 0
#define INLINED inline
#define SHARED
#define UNROLLED
#endif

/* On Cortex-M, clang would unroll every other loop too, which doubles the code and is no faster. */
#if defined(__clang__) && defined(__thumb__) && defined(__OPTIMIZE__)
#define COMPACT_CODE 1
#pragma clang attribute push(__attribute__((minsize)), apply_to = function)
#else
#define COMPACT_CODE 0
#endif

#endif
