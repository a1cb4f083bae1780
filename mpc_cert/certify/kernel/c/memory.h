/* Failure, and the two ways in which the kernel holds memory. */
#ifndef MEMORY_H
#define MEMORY_H

#include <setjmp.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The address sanitizer would see an arena as one allocation, so it is told which parts are in use. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define SANITIZING 1
#else
#define SANITIZING 0
#define ASAN_POISON_MEMORY_REGION(start, bytes) ((void)(start), (void)(bytes))
#define ASAN_UNPOISON_MEMORY_REGION(start, bytes) ((void)(start), (void)(bytes))
#endif

/* A failure abandons the whole task, so that a region in doubt can never pass for an empty one. */
static _Thread_local jmp_buf on_failure;
static _Thread_local const char *failure;

#define REMEDY "; raise --penalty, tighten the bounds behind big-M rows, or use --precision double"

static _Noreturn void fail(const char *reason)
{
    failure = reason;
    longjmp(on_failure, 1);
}

static void *checked(void *pointer)
{
    if (pointer == NULL) {
        fail("the certifier ran out of memory");
    }
    return pointer;
}

/* A stack of allocations. Blocks are kept for reuse, so a warm engine calls malloc no more. */
typedef struct block {
    struct block *next;
    char *end;
} block;

typedef struct {
    block *block;
    char *top;
    size_t used; /* unlike the blocks held, this does not depend on what the engine did before */
} arena_mark;

typedef struct {
    block *first;
    arena_mark at;
    size_t held;
} arena;

enum { ALIGNMENT = 32, BLOCK_BYTES = 1 << 20 };
#define MAX_ARENA_BYTES ((size_t)1 << 30)

static char *block_start(block *piece)
{
    return (char *)(((uintptr_t)(piece + 1) + ALIGNMENT - 1) & ~(uintptr_t)(ALIGNMENT - 1));
}

static void arena_advance(arena *self, size_t bytes)
{
    block **link = self->at.block ? &self->at.block->next : &self->first;
    if (*link == NULL || (size_t)((*link)->end - block_start(*link)) < bytes) {
        const size_t size = sizeof(block) + ALIGNMENT + (4 * bytes > BLOCK_BYTES ? 4 * bytes : BLOCK_BYTES);
        if (self->held + size > MAX_ARENA_BYTES) {
            fail("one region needs more than 1 GB, for its vertices or for the paths that rounding allows" REMEDY);
        }
        block *fresh = checked(malloc(size));
        *fresh = (block){*link, (char *)fresh + size};
        ASAN_POISON_MEMORY_REGION(fresh + 1, size - sizeof(block));
        *link = fresh;
        self->held += size;
    }
    self->at = (arena_mark){*link, block_start(*link), self->at.used};
}

static inline void *take(arena *self, size_t wanted)
{
    const size_t bytes = (wanted + ALIGNMENT - 1 + SANITIZING) & ~(size_t)(ALIGNMENT - 1);
    if (self->at.block == NULL || (size_t)(self->at.block->end - self->at.top) < bytes) {
        arena_advance(self, bytes);
    }
    ASAN_UNPOISON_MEMORY_REGION(self->at.top, wanted);
    self->at.top += bytes;
    self->at.used += bytes;
    return self->at.top - bytes;
}

#define TAKE(from, type, count) ((type *)take(from, sizeof(type) * (size_t)(count)))

/* Give back all that was taken after the mark. */
static inline void release(arena *self, arena_mark mark)
{
    for (block *each = mark.block ? mark.block : self->first; SANITIZING && self->at.used > mark.used;
         each = each->next) {
        const char *start = each == mark.block ? mark.top : block_start(each);
        ASAN_POISON_MEMORY_REGION(start, (size_t)((each == self->at.block ? self->at.top : each->end) - start));
        if (each == self->at.block) {
            break;
        }
    }
    self->at = mark;
}

static void arena_clear(arena *self)
{
    release(self, (arena_mark){NULL, NULL, 0});
}

static void arena_free(arena *self)
{
    while (self->first != NULL) {
        block *next = self->first->next;
        free(self->first);
        self->first = next;
    }
}

/* An array that grows, and may move when it does. */
typedef struct {
    char *data;
    size_t used, room;
} buffer;

static inline void *extend(buffer *self, size_t bytes)
{
    if (self->used + bytes > self->room) {
        const size_t room = 2 * (self->used + bytes) + 256;
        self->data = checked(realloc(self->data, room));
        self->room = room;
    }
    self->used += bytes;
    return self->data + self->used - bytes;
}

#define APPEND(to, type, value) (*(type *)extend(to, sizeof(type)) = (value))
#define LENGTH(of, type) ((int64_t)((of)->used / sizeof(type)))

#endif
