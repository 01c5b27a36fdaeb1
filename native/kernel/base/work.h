/* What the kernel asks of its host: memory, a way to fail, and a chance to cancel. */
#ifndef TINSTAR_WORK_H
#define TINSTAR_WORK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "tinstar needs a little-endian machine"
#endif

/* core/kernel.py knows the first two. */
typedef enum {
    FAULT_NONE,
    FAULT_CANCELED,
    FAULT_MEMORY,
    FAULT_DAMAGED,
    FAULT_VERSION,
    FAULT_LIMIT,
    FAULT_GEOMETRY,
    FAULT_RANGE,
    FAULT_DATABASE, /* raised by PostgreSQL */
} Fault;

/* As the user is to read it, whichever host passes it on. */
typedef struct {
    Fault fault;
    const char *state; /* SQLSTATE */
    const char *message, *hint;
} Failure;

/* The host frees whatever is still allocated after `fail`, which does not return. */
typedef struct Work Work;
struct Work {
    void *(*resize)(Work *work, void *block, size_t size); /* size 0 frees */
    void (*fail)(Work *work, const Failure *failure);
    void (*poll)(Work *work);
};

/* Without a hint, the fault's usual one is given. */
_Noreturn void work_refuse(Work *work, Fault fault, const char *hint, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

#define work_fail(work, fault, ...) work_refuse(work, fault, NULL, __VA_ARGS__)

static inline void *work_alloc(Work *work, size_t size)
{
    return work->resize(work, NULL, size ? size : 1);
}

static inline void *work_zeroed(Work *work, size_t size)
{
    return memset(work_alloc(work, size), 0, size);
}

static inline void work_free(Work *work, void *block)
{
    if (block)
        work->resize(work, block, 0);
}

/* For loops that are too tight to poll on every turn. */
static inline void work_tick(Work *work, size_t turn)
{
    if ((turn & 0xfff) == 0)
        work->poll(work);
}

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define NEW(work, type, count) ((type *)work_alloc(work, sizeof(type) * (size_t)(count)))
#define NEW_ZEROED(work, type, count) ((type *)work_zeroed(work, sizeof(type) * (size_t)(count)))

/* A growing array; all zeros is an empty one. */
#define LIST(type)                                                                                 \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count, room;                                                                        \
    }

#define RESERVE(work, list, more)                                                                  \
    do {                                                                                           \
        if ((list).count + (size_t)(more) > (list).room) {                                         \
            size_t room_ = 2 * (list).count + (more) + 16;                                         \
            (list).items = (work)->resize(work, (list).items, room_ * sizeof *(list).items);       \
            (list).room = room_;                                                                   \
        }                                                                                          \
    } while (0)

#define PUSH(work, list, ...)                                                                      \
    do {                                                                                           \
        RESERVE(work, list, 1);                                                                    \
        (list).items[(list).count] = (__VA_ARGS__);                                                \
        (list).count++;                                                                            \
    } while (0)

typedef LIST(int32_t) IndexList;
typedef LIST(int64_t) IdList;
typedef LIST(uint8_t) ByteList;

static inline uint64_t scramble(uint64_t value)
{
    value = (value ^ (value >> 32)) * 0x9e3779b97f4a7c15u;
    value = (value ^ (value >> 29)) * 0xd6e8feb86659fd93u;
    return value ^ (value >> 32);
}

#endif
