#include "postgres/geometry.h"

#include "parser/parse_func.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

typedef struct {
    Oid type;
    FmgrInfo send, receive;
} Functions;

static Functions *postgis(void)
{
    static Functions functions;
    Oid type = catalog()->geometry, function, unused;
    bool is_varlena;

    if (functions.type != type) {
        getTypeBinaryOutputInfo(type, &function, &is_varlena);
        fmgr_info_cxt(function, &functions.send, TopMemoryContext);
        getTypeBinaryInputInfo(type, &function, &unused);
        fmgr_info_cxt(function, &functions.receive, TopMemoryContext);
        functions.type = type;
    }
    return &functions;
}

Oid postgis_function(const char *name, int geometries)
{
    Oid types[] = {catalog()->geometry, catalog()->geometry};
    text *qualified = cstring_to_text(psprintf("%s.%s", catalog()->gis_schema, name));

    return LookupFuncName(textToQualifiedNameList(qualified), geometries, types, false);
}

const char *wkb_type_name(int type)
{
    static const char *const names[] = {"ring",
                                        "Point",
                                        "LineString",
                                        "Polygon",
                                        "MultiPoint",
                                        "MultiLineString",
                                        "MultiPolygon",
                                        "GeometryCollection",
                                        [WKB_POLYHEDRAL] = "PolyhedralSurface",
                                        "TIN",
                                        "Triangle"};

    return type <= WKB_TRIANGLE && names[type] ? names[type] : "curve";
}

static uint32 take_count(Reader *reader)
{
    uint32 count;

    memcpy(&count, take(reader, sizeof count), sizeof count);
    return count;
}

static void read_points(Reader *reader, Shape *shape, int type, uint32 flags, uint32 count)
{
    size_t size = sizeof(double) * (2 + !!(flags & WKB_Z) + !!(flags & WKB_M));
    const uint8_t *at = take(reader, count * size);
    Point p = {0, 0, NAN};

    for (uint32 i = 0; i < count; i++) {
        memcpy(&p, at + i * size, sizeof(double) * (flags & WKB_Z ? 3 : 2));
        if (type == WKB_POINT && isnan(p.x) && isnan(p.y))
            count = 0; /* how WKB writes an empty point */
        else
            PUSH(reader->work, shape->points, p);
    }
    PUSH(reader->work, shape->parts, (Part){type, count});
}

static void read_part(Reader *reader, Shape *shape)
{
    take(reader, 1); /* PostGIS sends in this machine's byte order */

    uint32 flags = take_count(reader);
    int type = flags & 0xff;

    check_stack_depth();
    CHECK_FOR_INTERRUPTS();
    shape->has_z = flags & WKB_Z;
    if (flags & WKB_SRID)
        shape->srid = take_count(reader);
    if (type > WKB_COLLECTION && type < WKB_POLYHEDRAL)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("curved geometries are not supported"), errhint("Use ST_CurveToLine."));

    uint32 count = type == WKB_POINT ? 1 : take_count(reader);

    if (type <= WKB_LINE) {
        read_points(reader, shape, type, flags, count);
        return;
    }
    PUSH(reader->work, shape->parts, (Part){type, count});
    for (uint32 i = 0; i < count; i++)
        if (type == WKB_POLYGON || type == WKB_TRIANGLE)
            read_points(reader, shape, WKB_RING, flags, take_count(reader));
        else
            read_part(reader, shape);
}

Shape shape_read(Datum geometry)
{
    bytea *wkb = SendFunctionCall(&postgis()->send, geometry);
    Reader reader = {work_here(), (uint8_t *)VARDATA(wkb), (uint8_t *)wkb + VARSIZE(wkb)};
    Shape shape = {0};

    read_part(&reader, &shape);
    pfree(wkb);
    return shape;
}

Shape shape_of(Datum geometry)
{
    Shape shape = shape_read(geometry);

    check_coordinates(work_here(), shape.points.items, shape.points.count);
    return shape;
}

/*
 * PostGIS stores a point as three bytes of SRID, a byte of flags (Z is 1, M is 2, a box is 4),
 * the type, the count and the coordinates. Both versions of its format agree on that.
 */
bool point_peek(Datum geometry, Point *point, int32 *srid)
{
    const struct varlena *stored = (const struct varlena *)DatumGetPointer(geometry);

    if (VARATT_IS_EXTERNAL(stored) || VARATT_IS_COMPRESSED(stored) ||
        VARSIZE_ANY_EXHDR(stored) < 28)
        return false;

    const uint8_t *bytes = (const uint8_t *)VARDATA_ANY(stored);
    size_t size = 28 + (bytes[3] & 1 ? 8 : 0) + (bytes[3] & 2 ? 8 : 0);

    if ((bytes[3] & ~0x43) || VARSIZE_ANY_EXHDR(stored) != size ||
        load_word(bytes + 4) != ((uint64_t)1 << 32 | WKB_POINT))
        return false;
    *srid = bytes[0] << 16 | bytes[1] << 8 | bytes[2];
    memcpy(point, bytes + 12, 2 * sizeof(double));
    point->z = NAN;
    if (bytes[3] & 1)
        memcpy(&point->z, bytes + 28, sizeof(double));
    return true;
}

bool point_read(Datum geometry, Point *point, int32 *srid)
{
    if (!point_peek(geometry, point, srid)) {
        Shape shape = shape_read(geometry);

        *srid = shape.srid;
        if (shape.parts.items[0].type != WKB_POINT)
            ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("expected a Point, not a %s", wkb_type_name(shape.parts.items[0].type)),
                    errhint("tin_drape gives heights to any geometry."));
        if (shape.points.count == 0)
            return false;
        *point = shape.points.items[0];
    }
    if (!isfinite(point->x) || !isfinite(point->y))
        check_coordinates(work_here(), point, 1);
    return greater(fabs(point->x), fabs(point->y)) <= LARGEST_COORDINATE;
}

Box geometry_box(Datum geometry)
{
    Shape shape = shape_of(geometry);

    return shape_box(&shape);
}

Box index_box_of(Datum geometry)
{
    Oid function = postgis_function("box", 1);
    LOCAL_FCINFO(call, 1);
    FmgrInfo info;

    fmgr_info(function, &info);
    InitFunctionCallInfoData(*call, &info, 1, InvalidOid, NULL, NULL);
    call->args[0] = (NullableDatum){geometry, false};

    const double *corners = (const double *)DatumGetPointer(FunctionCallInvoke(call));

    return call->isnull ? EMPTY_BOX : box_within_limits(box_from_corners(corners));
}

Datum geometry_from_text(const char *text)
{
    Oid input, parameter;

    getTypeInputInfo(catalog()->geometry, &input, &parameter);
    return OidInputFunctionCall(input, (char *)text, parameter, -1);
}

void wkb_count(StringInfo wkb, uint32 count)
{
    appendBinaryStringInfo(wkb, (const char *)&count, sizeof count);
}

void wkb_start(StringInfo wkb, uint32 type, int32 srid)
{
    appendStringInfoChar(wkb, 1);
    wkb_count(wkb, type | (srid ? WKB_SRID : 0));
    if (srid)
        wkb_count(wkb, srid);
}

void wkb_facet(StringInfo wkb, const Facet *facet)
{
    wkb_count(wkb, 1);
    wkb_count(wkb, 4);
    appendBinaryStringInfo(wkb, (const char *)facet, sizeof *facet);
    appendBinaryStringInfo(wkb, (const char *)&facet->a, sizeof facet->a);
}

Datum wkb_finish(StringInfo wkb)
{
    Datum geometry = ReceiveFunctionCall(&postgis()->receive, wkb, InvalidOid, -1);

    pfree(wkb->data);
    return geometry;
}

static StringInfoData started(uint32 type, int32 srid)
{
    StringInfoData wkb;

    initStringInfo(&wkb);
    wkb_start(&wkb, type, srid);
    return wkb;
}

Datum make_geometry(Shape shape)
{
    uint32 dimensions = WKB_Z * shape.has_z | WKB_M * shape.has_m;
    size_t size = sizeof(double) * (2 + shape.has_z);
    StringInfoData wkb;

    initStringInfo(&wkb);
    for (size_t k = 0, at = 0; k < shape.parts.count; k++) {
        Part part = shape.parts.items[k];

        CHECK_FOR_INTERRUPTS();
        if (part.type != WKB_RING)
            wkb_start(&wkb, part.type | dimensions, k == 0 ? shape.srid : 0);
        if (part.type != WKB_POINT)
            wkb_count(&wkb, part.count);
        else if (part.count == 0)
            appendBinaryStringInfo(&wkb, (const char *)&(Point){NAN, NAN, NAN}, size);
        for (int32 i = 0; part_has_points(part) && i < part.count; i++, at++) {
            appendBinaryStringInfo(&wkb, (const char *)&shape.points.items[at], size);
            if (shape.has_m)
                appendBinaryStringInfo(&wkb, (const char *)&shape.measures.items[at],
                                       sizeof(double));
        }
    }
    return wkb_finish(&wkb);
}

Datum make_point(const Point *p, int32 srid)
{
    StringInfoData wkb = started(WKB_POINT | WKB_Z, srid);

    appendBinaryStringInfo(&wkb, (const char *)p, sizeof *p);
    return wkb_finish(&wkb);
}

Datum make_line(const Point *points, uint32 count, int32 srid)
{
    StringInfoData wkb = started(WKB_LINE | WKB_Z, srid);

    wkb_count(&wkb, count);
    appendBinaryStringInfo(&wkb, (const char *)points, count * sizeof *points);
    return wkb_finish(&wkb);
}

Datum make_triangle(const Facet *facet, int32 srid)
{
    StringInfoData wkb = started(WKB_POLYGON | WKB_Z, srid);

    wkb_facet(&wkb, facet);
    return wkb_finish(&wkb);
}

Datum make_envelope(const Box *box, int32 srid)
{
    StringInfoData wkb = started(WKB_POLYGON, srid);
    double ring[] = {box->x_min, box->y_min, box->x_max, box->y_min, box->x_max,
                     box->y_max, box->x_min, box->y_max, box->x_min, box->y_min};

    wkb_count(&wkb, 1);
    wkb_count(&wkb, 5);
    appendBinaryStringInfo(&wkb, (const char *)ring, sizeof ring);
    return wkb_finish(&wkb);
}

/* For Python: the SRID, whether it has Z, the number of parts, the parts, the points. */
SQL_FUNCTION(tin_shape)
{
    Shape shape = shape_read(PG_GETARG_DATUM(0));
    Work *work = work_here();
    ByteList out = {0};
    int32 header[] = {0, shape.srid, shape.has_z, shape.parts.count};

    put(work, &out, header, sizeof header);
    put(work, &out, shape.parts.items, shape.parts.count * sizeof(Part));
    put(work, &out, shape.points.items, shape.points.count * sizeof(Point));
    if (!AllocSizeIsValid(out.count))
        work_fail(work, FAULT_LIMIT, "the geometry has too many points");
    SET_VARSIZE(out.items, out.count);
    PG_RETURN_POINTER(out.items);
}

/* (boxes as packed doubles, SRID). */
SQL_FUNCTION(tin_envelopes)
{
    bytea *packed = PG_GETARG_BYTEA_PP(0);
    Box box;

    start_rows(fcinfo);
    for (size_t at = 0; at + sizeof box <= VARSIZE_ANY_EXHDR(packed); at += sizeof box) {
        memcpy(&box, VARDATA_ANY(packed) + at, sizeof box);

        Datum envelope = make_envelope(&box, PG_GETARG_INT32(1));

        add_row(fcinfo, &envelope, NULL);
        pfree(DatumGetPointer(envelope));
    }
    return 0;
}
