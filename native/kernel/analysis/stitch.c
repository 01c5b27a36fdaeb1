#include "kernel/analysis/contours.h"

typedef struct Piece {
    struct Piece *next;
    size_t count;
    bool is_spilled;
    uint64_t place;
    Point2D points[];
} Piece;

typedef struct End {
    struct End *next; /* in its bucket */
    Line *line;
    Gate gate;
} End;

enum { HEAD, TAIL };

struct Line {
    double level;
    End ends[2];
    Piece *first, *last;
};

static bool is_open(Gate gate)
{
    return gate.below != 0;
}

static End **bucket_of(const Stitcher *stitcher, double level, Gate gate)
{
    uint64_t hash = load_word((const uint8_t *)&level);

    hash = scramble(scramble(hash ^ gate.below) ^ gate.above);
    return &stitcher->ends[hash & (stitcher->bucket_count - 1)];
}

static void file_end(Stitcher *stitcher, End *end)
{
    End **bucket = bucket_of(stitcher, end->line->level, end->gate);

    end->next = *bucket;
    *bucket = end;
}

static void grow_buckets(Stitcher *stitcher)
{
    End **old = stitcher->ends;
    size_t old_count = stitcher->bucket_count, count = old_count ? 4 * old_count : 256;

    stitcher->ends = NEW_ZEROED(stitcher->work, End *, count);
    stitcher->bucket_count = count;
    for (size_t i = 0; i < old_count; i++)
        for (End *end = old[i], *next; end; end = next) {
            next = end->next;
            file_end(stitcher, end);
        }
    work_free(stitcher->work, old);
}

static void remember(Stitcher *stitcher, Line *line)
{
    for (End *end = line->ends; end < line->ends + 2; end++)
        if (is_open(end->gate)) {
            end->line = line;
            file_end(stitcher, end);
            stitcher->end_count++;
        }
}

static void forget(Stitcher *stitcher, Line *line)
{
    for (End *end = line->ends; end < line->ends + 2; end++)
        if (is_open(end->gate)) {
            End **link = bucket_of(stitcher, line->level, end->gate);

            while (*link != end)
                link = &(*link)->next;
            *link = end->next;
            stitcher->end_count--;
        }
}

static bool same_gate(Gate a, Gate b)
{
    return a.below == b.below && a.above == b.above;
}

/* Takes the waiting line that has this gate at its head, or at its tail. */
static Line *claim(Stitcher *stitcher, double level, Gate gate, int which)
{
    for (End *end = is_open(gate) ? *bucket_of(stitcher, level, gate) : NULL; end; end = end->next)
        if (end == &end->line->ends[which] && end->line->level == level &&
            same_gate(end->gate, gate)) {
            forget(stitcher, end->line);
            return end->line;
        }
    return NULL;
}

static Line *join(Stitcher *stitcher, Line *before, Line *after)
{
    before->last->next = after->first;
    before->last = after->last;
    before->ends[TAIL].gate = after->ends[TAIL].gate;
    work_free(stitcher->work, after);
    return before;
}

/* The parts between the breaks. `first` is the place of one. */
static void emit_parts(Stitcher *stitcher, double level, size_t count, size_t first, bool is_ring)
{
    Point2DList *whole = &stitcher->whole;
    size_t start = is_ring ? first + 1 : 0, end = count + (is_ring ? first : 0);

    whole->count = count;
    RESERVE(stitcher->work, *whole, first + 1);
    memcpy(whole->items + count, whole->items, first * sizeof(Point2D));
    whole->items[end] = CONTOUR_BREAK;
    for (size_t i = start, long_steps = 0; i <= end; i++) {
        if (!isnan(whole->items[i].x)) {
            long_steps += !is_short(whole->items[start], whole->items[i]);
            continue;
        }
        if (long_steps)
            stitcher->emit(stitcher, level, whole->items + start, i - start);
        start = i + 1;
        long_steps = 0;
    }
}

/* Drops repeated points, and starts a ring at its least one whatever tile it was found in. */
static void emit_whole(Stitcher *stitcher, double level, bool is_ring)
{
    Point2DList *whole = &stitcher->whole;
    size_t count = 0, start = 0, broken_at = 0;

    for (size_t i = 0; i < whole->count; i++) {
        broken_at = isnan(whole->items[i].x) ? count : broken_at;
        if (count == 0 || !same_point(whole->items[i], whole->items[count - 1]))
            whole->items[count++] = whole->items[i];
    }
    if (is_ring && count && same_point(whole->items[0], whole->items[count - 1]))
        count--;
    if (broken_at) {
        emit_parts(stitcher, level, count, broken_at, is_ring);
        return;
    }
    if (count < (is_ring ? 3 : 2))
        return;
    if (is_ring) {
        for (size_t i = 1; i < count; i++) {
            int order = compare_points(whole->items[i], whole->items[start]);

            if (order == 0)
                order = compare_points(whole->items[(i + 1) % count], whole->items[start + 1]);
            start = order < 0 ? i : start;
        }
        whole->count = count;
        RESERVE(stitcher->work, *whole, start + 1);
        memcpy(whole->items + count++, whole->items, (start + 1) * sizeof(Point2D));
    }
    stitcher->emit(stitcher, level, whole->items + start, count);
}

static void emit_line(Stitcher *stitcher, Line *line, bool is_ring)
{
    Point2DList *whole = &stitcher->whole;

    whole->count = 0;
    for (Piece *piece = line->first, *next; piece; piece = next) {
        size_t size = piece->count * sizeof(Point2D);

        RESERVE(stitcher->work, *whole, piece->count + 1);
        if (piece->is_spilled) {
            stitcher->fetch(stitcher, piece->place, whole->items + whole->count, size);
        } else {
            memcpy(whole->items + whole->count, piece->points, size);
            stitcher->held -= piece->count;
        }
        whole->count += piece->count;
        next = piece->next;
        work_free(stitcher->work, piece);
    }
    emit_whole(stitcher, line->level, is_ring);
    work_free(stitcher->work, line);
}

static Piece *new_piece(Stitcher *stitcher, const Point2D *points, size_t count)
{
    size_t size = count * sizeof(Point2D);
    bool is_spilled = count > 0 && stitcher->held + count > stitcher->most_held;
    Piece *piece = work_alloc(stitcher->work, sizeof(Piece) + (is_spilled ? 0 : size));

    *piece =
        (Piece){NULL, count, is_spilled, is_spilled ? stitcher->spill(stitcher, points, size) : 0};
    if (!is_spilled && count) {
        memcpy(piece->points, points, size);
        stitcher->held += count;
    }
    return piece;
}

void stitch(Stitcher *stitcher, double level, Gate from, Gate to, const Point2D *points,
            size_t count)
{
    Piece *piece = new_piece(stitcher, points, count);
    Line *line = NEW(stitcher->work, Line, 1), *other;

    if (stitcher->end_count >= stitcher->bucket_count)
        grow_buckets(stitcher);
    *line = (Line){level, {{.gate = from}, {.gate = to}}, piece, piece};
    if ((other = claim(stitcher, level, from, TAIL)))
        line = join(stitcher, other, line);
    if ((other = claim(stitcher, level, to, HEAD)))
        line = join(stitcher, line, other);
    if (same_gate(line->ends[HEAD].gate, line->ends[TAIL].gate))
        emit_line(stitcher, line, is_open(line->ends[HEAD].gate));
    else
        remember(stitcher, line);
}

void stitch_ring(Stitcher *stitcher, double level, const Point2D *points, size_t count)
{
    stitcher->whole.count = 0;
    RESERVE(stitcher->work, stitcher->whole, count);
    memcpy(stitcher->whole.items, points, count * sizeof(Point2D));
    stitcher->whole.count = count;
    emit_whole(stitcher, level, true);
}

void stitch_finish(Stitcher *stitcher)
{
    for (size_t i = 0; i < stitcher->bucket_count; i++)
        while (stitcher->ends[i]) {
            Line *line = stitcher->ends[i]->line;

            stitcher->work->poll(stitcher->work);
            forget(stitcher, line);
            emit_line(stitcher, line, false);
        }
}
