/* Reading and writing the bytes, variable-length numbers and bit-packed runs of a tile. */
#ifndef TINSTAR_BITS_H
#define TINSTAR_BITS_H

#include "kernel/base/work.h"

/* Eight readable bytes (the checksum) follow `end`, so a packed value is one unaligned load. */
typedef struct {
    Work *work;
    const uint8_t *at, *end;
} Reader;

static inline void expect(Work *work, bool holds, const char *otherwise)
{
    if (__builtin_expect(!holds, 0))
        work_fail(work, FAULT_DAMAGED, "damaged tile: %s", otherwise);
}

static inline const uint8_t *take(Reader *reader, size_t size)
{
    expect(reader->work, size <= (size_t)(reader->end - reader->at), "it ends too soon");
    reader->at += size;
    return reader->at - size;
}

static inline uint64_t load_word(const uint8_t *at)
{
    uint64_t word;

    memcpy(&word, at, sizeof word);
    return word;
}

static inline uint64_t take_varint(Reader *reader)
{
    uint64_t value = 0;

    for (int shift = 0;; shift += 7) {
        uint8_t byte = *take(reader, 1);

        expect(reader->work, shift < 63, "a number is too long");
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
}

/* One load holds 57 bits at any offset; wider values take whole words. */
static inline int width_for(uint64_t largest)
{
    int width = largest ? 64 - __builtin_clzll(largest) : 0;

    return width > 57 ? 64 : width;
}

typedef struct {
    const uint8_t *bytes;
    size_t width;
    uint64_t mask;
} Packed;

static inline Packed take_packed(Reader *reader, size_t count)
{
    size_t width = *take(reader, 1);

    expect(reader->work, width <= 57 || width == 64, "a bit width is impossible");
    return (Packed){take(reader, (count * width + 7) / 8), width,
                    width ? ~(uint64_t)0 >> (64 - width) : 0};
}

/* At least 57 bits from that one on. */
static inline uint64_t bytes_at(const uint8_t *bytes, uint64_t bit)
{
    return load_word(bytes + bit / 8) >> (bit % 8);
}

static inline uint64_t packed_at(Packed packed, size_t i)
{
    return bytes_at(packed.bytes, i * packed.width) & packed.mask;
}

/* It writes eight bytes ahead, into room that the caller has reserved. */
typedef struct {
    uint8_t *at;
    uint64_t word;
    int filled;
} BitWriter;

/* At most 56 bits. */
static inline void put_bits(BitWriter *writer, uint64_t value, int width)
{
    uint64_t word = writer->word | value << writer->filled;
    int filled = writer->filled + width;
    uint8_t *at = writer->at;

    memcpy(at, &word, sizeof word);
    *writer = (BitWriter){at + filled / 8, word >> (filled & ~7), filled % 8};
}

static inline void put(Work *work, ByteList *out, const void *bytes, size_t size)
{
    RESERVE(work, *out, size);
    if (size)
        memcpy(out->items + out->count, bytes, size);
    out->count += size;
}

static inline void put_varint(Work *work, ByteList *out, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        PUSH(work, *out, value | 0x80);
    PUSH(work, *out, value);
}

/* Writes the width, then `values[i] - base` for each value, lowest bit first. */
static inline void put_packed(Work *work, ByteList *out, const uint64_t *values, size_t count,
                              uint64_t base, int width)
{
    PUSH(work, *out, width);
    RESERVE(work, *out, (count * width + 7) / 8 + 8);

    uint8_t *at = out->items + out->count;
    uint64_t word = 0;
    int filled = 0;

    for (size_t i = 0; i < count && width; i++) {
        word |= (values[i] - base) << filled;
        memcpy(at, &word, sizeof word);
        filled += width;
        at += filled / 8;
        word = filled == 64 ? 0 : word >> (filled & ~7);
        filled %= 8;
    }
    out->count += (count * width + 7) / 8;
}

#endif
