/* Flow paths and drainage basins. */
#include "kernel/analysis/flow_path.h"
#include "kernel/analysis/watersheds.h"
#include "kernel/tile/join.h"
#include "postgres/storage/cache.h"
#include "postgres/storage/each.h"

/* (t, point) */
SQL_FUNCTION(tin_flow_path)
{
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    int32 srid;
    Point start;
    bool is_somewhere = point_read(PG_GETARG_DATUM(1), &start, &srid);

    source_refuse_policies(source_of(surface));
    check_same_srid(surface->srid, srid);
    check_projected(srid, "drainage");

    PointList path = is_somewhere ? flow_path(surface, work_here(), &start) : (PointList){0};

    fcinfo->isnull = path.count == 0;
    return path.count ? make_line(path.items, path.count, srid) : 0;
}

typedef struct {
    Joiner joiner;
    size_t most_triangles;
} Whole;

static void join_row(const TileRow *row, void *state)
{
    Whole *whole = state;

    join_tile(&whole->joiner, tile_from(row->tile));
    if (whole->joiner.corners.count > 3 * whole->most_triangles)
        ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
                errmsg("a TIN of more than %zu triangles is too big for tin_watersheds",
                       whole->most_triangles),
                errdetail("Basins need the whole surface in memory."),
                errhint("Use tin_simplify or tin_clip first."));
}

typedef struct {
    BasinReceiver receiver;
    FunctionCallInfo fcinfo;
    int32 srid;
} BasinRows;

static void add_basin(BasinReceiver *receiver, const Point *outlet, const Segment2DList *outline)
{
    BasinRows *rows = (BasinRows *)receiver;
    Datum row[] = {make_point(outlet, rows->srid),
                   make_bytes(outline->items, outline->count * sizeof(Segment2D))};

    add_row(rows->fcinfo, row, NULL);
}

/* (t, most triangles): each outlet, with its basin's outline as _tin_enclosed takes it. */
SQL_FUNCTION(tin_basin_edges)
{
    Source source = source_open(PG_GETARG_DATUM(0));
    Work *work = work_here();
    Whole whole = {{.work = work}, Min(Max(PG_GETARG_INT32(1), 0), PG_INT32_MAX / 32)};

    start_rows(fcinfo);
    source_refuse_policies(&source);
    check_projected(source.srid, "drainage");
    source_each_in(&source, NULL, join_row, &whole);

    Mesh mesh = join_finish(&whole.joiner);

    enter_row_memory();
    basins_each(work, &mesh, &(BasinRows){{add_basin}, fcinfo, source.srid}.receiver);
    return leave_row_memory();
}
