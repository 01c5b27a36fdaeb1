/* The regions of a distributed TIN's shards. */
#include "postgres/storage/source.h"

SQL_FUNCTION(tin_is_distributed)
{
    PG_RETURN_BOOL(source_open(PG_GETARG_DATUM(0)).shards != NULL);
}

/* (t, area): the shards that the area meets, or all, each with its boxes as bytes. */
SQL_FUNCTION(tin_regions)
{
    Shards *shards = PG_ARGISNULL(0) ? NULL : source_open(PG_GETARG_DATUM(0)).shards;
    Reach reach = {.area = optional_argument(fcinfo, 1)};

    start_rows(fcinfo);
    for (int shard = 1; shards && shard <= shards_count(shards); shard++)
        if (shard_meets(shards, shard, &reach)) {
            Region region = shard_region(shards, shard);

            add_row(fcinfo,
                    (Datum[]){Int32GetDatum(shard),
                              make_bytes(region.boxes, region.count * sizeof(Box))},
                    NULL);
        }
    return 0;
}

/* (remote table, region). Its name is the one that 0.1.0 links to. */
SQL_FUNCTION(tin_region_label)
{
    char *remote_table = text_to_cstring(PG_GETARG_TEXT_PP(0));

    return CStringGetTextDatum(region_check_name(remote_table, region_from(PG_GETARG_DATUM(1))));
}

SQL_FUNCTION(tin_in_region)
{
    Region region = region_from(PG_GETARG_DATUM(1));
    Box box = geometry_box(PG_GETARG_DATUM(0));

    for (int i = 0; i < region.count && box.x_min <= box.x_max; i++)
        if (box_covers(&region.boxes[i], &box))
            PG_RETURN_BOOL(true);
    PG_RETURN_BOOL(false);
}
