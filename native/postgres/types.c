/* Input and output of tin and subtin. All that comes in is untrusted, and is checked here. */
#include "postgres/storage/source.h"

#include "libpq/pqformat.h"

static bool is_hex(const char *input)
{
    return input[0] == '\\' && input[1] == 'x';
}

static bytea *from_hex(const char *input)
{
    return DatumGetByteaP(DirectFunctionCall1(byteain, CStringGetDatum(input)));
}

/* Not byteaout, whose form depends on a setting. */
static char *to_hex(const bytea *bytes)
{
    size_t size = VARSIZE_ANY_EXHDR(bytes);
    char *hex = memcpy(palloc(2 * size + 3), "\\x", 2);

    hex[2 + hex_encode(VARDATA_ANY(bytes), size, hex + 2)] = '\0';
    return hex;
}

static bytea *rest_of_message(StringInfo message)
{
    int size = message->len - message->cursor;

    return DatumGetByteaP(make_bytes(pq_getmsgbytes(message, size), size));
}

static Datum checked_subtin(bytea *bytes)
{
    tile_verify(work_here(), (uint8_t *)VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));
    return PointerGetDatum(bytes);
}

SQL_FUNCTION(subtin_in)
{
    if (!is_hex(PG_GETARG_CSTRING(0)))
        ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
                errmsg("invalid input syntax for type subtin"),
                errhint("A subtin is written as \\x and hexadecimal digits."));
    return checked_subtin(from_hex(PG_GETARG_CSTRING(0)));
}

SQL_FUNCTION(subtin_out)
{
    PG_RETURN_CSTRING(to_hex(PG_GETARG_BYTEA_PP(0)));
}

SQL_FUNCTION(subtin_receive)
{
    return checked_subtin(rest_of_message((StringInfo)PG_GETARG_POINTER(0)));
}

SQL_FUNCTION(subtin_send)
{
    PG_RETURN_BYTEA_P(PG_GETARG_BYTEA_P_COPY(0));
}

SQL_FUNCTION(subtin_from_bytes)
{
    return checked_subtin(PG_GETARG_BYTEA_PP(0));
}

/* Takes over the bytes, and writes the digest into them. */
static Datum checked_value(bytea *tin)
{
    Work *work = work_here();
    uint8_t *bytes = (uint8_t *)VARDATA(tin);
    Reader tiles = {work, bytes, bytes + VARSIZE(tin) - VARHDRSZ};
    ValueHeader header;
    int64 last_id = 0;

    memcpy(&header, take(&tiles, sizeof header), sizeof header);
    if (header.kind > TIN_VALUE)
        work_fail(work, FAULT_VERSION,
                  "tin has format version %d, but this tinstar reads only up to version %d",
                  header.kind, TIN_VALUE);
    expect(work, header.kind == TIN_VALUE && header.srid >= 0 && header.srid <= 999999,
           "its TIN's header is impossible");
    for (header.digest = 0; tiles.at < tiles.end;) {
        TileBytes tile = take_tile(&tiles);
        TileHeader first = tile_read_header(work, tile.bytes, tile.size);

        expect(work, first.id > last_id && first.srid == header.srid,
               "it is out of order, or has another SRID than its TIN");
        tile_verify(work, tile.bytes, tile.size);
        last_id = first.id;
        header.digest = scramble(header.digest ^ load_word(tile.bytes + tile.size - 8));
    }
    memcpy(bytes, &header, sizeof header);
    return PointerGetDatum(tin);
}

static Datum tin_from_string(const char *input)
{
    return is_hex(input) ? checked_value(from_hex(input)) : tin_from_name(input, strlen(input));
}

SQL_FUNCTION(tin_in)
{
    return tin_from_string(PG_GETARG_CSTRING(0));
}

SQL_FUNCTION(tin_from_text)
{
    return tin_from_string(text_to_cstring(PG_GETARG_TEXT_PP(0)));
}

SQL_FUNCTION(tin_out)
{
    bytea *tin = PG_GETARG_BYTEA_PP(0);

    if (VARDATA_ANY(tin)[0] == TIN_NAME)
        PG_RETURN_CSTRING(pnstrdup(VARDATA_ANY(tin) + 1, VARSIZE_ANY_EXHDR(tin) - 1));
    PG_RETURN_CSTRING(to_hex(tin));
}

SQL_FUNCTION(tin_receive_binary)
{
    StringInfo message = (StringInfo)PG_GETARG_POINTER(0);
    int size;

    if (pq_getmsgbyte(message) != TIN_NAME) {
        message->cursor--;
        return checked_value(rest_of_message(message));
    }

    char *name = pq_getmsgtext(message, message->len - message->cursor, &size);

    return tin_from_name(name, size);
}

SQL_FUNCTION(tin_send)
{
    bytea *tin = PG_GETARG_BYTEA_P_COPY(0);
    StringInfoData message;

    if (VARDATA(tin)[0] != TIN_NAME)
        PG_RETURN_BYTEA_P(tin);
    pq_begintypsend(&message);
    pq_sendbyte(&message, TIN_NAME);
    pq_sendtext(&message, VARDATA(tin) + 1, VARSIZE(tin) - VARHDRSZ - 1);
    PG_RETURN_BYTEA_P(pq_endtypsend(&message));
}
