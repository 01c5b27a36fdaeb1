/* Usage: tiles FIRST COUNT. Each case follows from its number alone, so `tiles N 1` repeats it. */
#include "fuzz.h"

#include "kernel/tile/probe.h"

#include "kernel/tile/links.h"

#include <sanitizer/common_interface_defs.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>

#define MOST_POLLS 100000
#define MOST_SECONDS 5 /* of processor time, for loops that never poll */
#define MOST_USES 32

static uint64_t state, case_number;
static const char *stage;
static long polls;

uint64_t below(uint64_t limit)
{
    return scramble(state += 0x9e3779b97f4a7c15u) % limit;
}

static void name_case(void)
{
    fprintf(stderr, "Failed in %s. Repeat it with: make fuzz FIRST=%llu CASES=1\n", stage,
            (unsigned long long)case_number);
}

static void give_up(int signal_number)
{
    fputs(signal_number == SIGABRT ? "Aborted.\n" : "This does not end.\n", stderr);
    __sanitizer_print_stack_trace();
    name_case();
    _Exit(1);
}

/* Aborting passes through give_up, which names the case. */
const char *__ubsan_default_options(void)
{
    return "abort_on_error=1";
}

/* A job frees all its blocks at once, and the leak checker cannot run in every container. */
const char *__asan_default_options(void)
{
    return "detect_leaks=0:abort_on_error=1:quarantine_size_mb=16:malloc_context_size=4";
}

static void spend_poll(Work *work)
{
    (void)work;
    if (++polls > MOST_POLLS)
        give_up(0);
}

static Job *start(const char *name)
{
    Job *job = job_new();

    stage = name;
    polls = 0;
    job->work.poll = spend_poll;
    return job;
}

static Fault make(Job *job, ByteList *bytes)
{
    JOB_BEGIN(job);
    ByteList loose = damaged_tile(work);

    /* With no room to spare, so that reading past the end is seen. */
    bytes->items = memcpy(work_alloc(work, loose.count), loose.items, loose.count);
    bytes->count = loose.count;
    return FAULT_NONE;
}

static Fault verify(Job *job, ByteList bytes)
{
    JOB_BEGIN(job);
    tile_link_sum(work, bytes.items, bytes.count);
    tile_verify(work, bytes.items, bytes.count);
    return FAULT_NONE;
}

/* Also tiles that a whole reading would refuse. */
static Fault probe(Job *job, ByteList bytes, uint64_t *found)
{
    JOB_BEGIN(job);
    Box box = tile_read_header(work, bytes.items, bytes.count).box;
    Point corners[2] = {{box.x_min, box.y_min, 0}, {box.x_max, box.y_max, 0}};
    Point p = between(&corners[0], &corners[1], (1 + below(99)) / 101.0);
    Facet facet;

    if (!is_too_small(p.x) && !is_too_small(p.y))
        *found +=
            tile_probe(work, (TileBytes){bytes.items, bytes.count}, &p, &facet) == PROBE_FOUND;
    return FAULT_NONE;
}

static Fault decode(Job *job, ByteList bytes, Tile *tile)
{
    JOB_BEGIN(job);
    tile_read(work, tile, bytes.items, bytes.count);
    return FAULT_NONE;
}

static void run_case(uint64_t *answers)
{
    Job *maker = start("making the tile"), *job;
    ByteList bytes;

    if (make(maker, &bytes) == FAULT_NONE) {
        used_bytes = bytes;
        verify(job = start("verify"), bytes);
        job_free(job);
        probe(job = start("probe"), bytes, &answers[use_count]);
        job_free(job);
        for (size_t i = 0, accepted = true; i < use_count && accepted; i++) {
            Tile tile;

            accepted = decode(job = start(uses[i].name), bytes, &tile) == FAULT_NONE;
            answers[i] += accepted && uses[i].run(job, &tile) == FAULT_NONE;
            job_free(job);
        }
    }
    job_free(maker);
}

int main(int count, char **arguments)
{
    if (count != 3) {
        fputs("Usage: tiles FIRST COUNT\n", stderr);
        return 2;
    }

    uint64_t first = strtoull(arguments[1], NULL, 10), cases = strtoull(arguments[2], NULL, 10);
    uint64_t answers[MOST_USES + 1] = {0};
    bool is_shallow = false;

    signal(SIGVTALRM, give_up);
    signal(SIGABRT, give_up);
    for (case_number = first; case_number < first + cases; case_number++) {
        setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value = {MOST_SECONDS, 0}}, NULL);
        state = scramble(case_number);
        run_case(answers);
    }
    printf("Of %llu tiles, these many got an answer:", (unsigned long long)cases);
    for (size_t i = 0; i <= use_count; i++) {
        printf(" %s %llu", i < use_count ? uses[i].name : "probe", (unsigned long long)answers[i]);
        is_shallow |= answers[i] < cases / 100;
    }
    puts(is_shallow ? "\nToo few get past the checks to prove anything." : "");
    return is_shallow;
}
