/* Input and output of tin_plain_geometry, which are those of PostGIS's geometry. */
#include "postgres/host.h"

#include "utils/lsyscache.h"

SQL_FUNCTION(tin_plain_geometry_in)
{
    Oid function, parameter;

    getTypeInputInfo(catalog()->geometry, &function, &parameter);
    return OidInputFunctionCall(function, PG_GETARG_CSTRING(0), parameter, -1);
}

SQL_FUNCTION(tin_plain_geometry_out)
{
    Oid function;
    bool is_varlena;

    getTypeOutputInfo(catalog()->geometry, &function, &is_varlena);
    PG_RETURN_CSTRING(OidOutputFunctionCall(function, PG_GETARG_DATUM(0)));
}

SQL_FUNCTION(tin_plain_geometry_receive)
{
    Oid function, parameter;

    getTypeBinaryInputInfo(catalog()->geometry, &function, &parameter);
    return OidReceiveFunctionCall(function, (StringInfo)PG_GETARG_POINTER(0), parameter, -1);
}
