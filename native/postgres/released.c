/* Entry points that the SQL of release 0.1.0 names, which runs until ALTER EXTENSION UPDATE. */
#include "postgres/datums.h"

#define FORMER_NAME(former, present)                                                               \
    extern Datum present(PG_FUNCTION_ARGS);                                                        \
    SQL_FUNCTION(former)                                                                           \
    {                                                                                              \
        return present(fcinfo);                                                                    \
    }

FORMER_NAME(subtin_balance, subtin_link_sum)
FORMER_NAME(tin_check_balance, tin_check_link_sum)
FORMER_NAME(subtin_rim, subtin_outline)
FORMER_NAME(tin_seal, tin_region_label)
