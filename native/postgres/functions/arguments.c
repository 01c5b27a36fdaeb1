#include "postgres/functions/arguments.h"

#include "mb/pg_wchar.h"

Interpolation interpolation_named(const text *name)
{
    static const char *const names[] = {"linear", "natural", "laplace", "nearest", "idw"};
    size_t size = VARSIZE_ANY_EXHDR(name);

    for (size_t i = 0; i < lengthof(names); i++)
        if (size == strlen(names[i]) && memcmp(VARDATA_ANY(name), names[i], size) == 0)
            return i;
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("unknown interpolation method \"%s\"", text_to_cstring(name)),
            errhint("The methods are linear, natural, laplace, nearest and idw."));
}

AttributeKey attribute_key(AttributeKind kind, const text *name)
{
    const char *given = VARDATA_ANY(name);
    int32 size = VARSIZE_ANY_EXHDR(name);
    const char *converted = pg_server_to_any(given, size, PG_UTF8);

    return (AttributeKey){kind, converted == given ? size : (int32)strlen(converted), converted};
}
