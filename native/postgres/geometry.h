/* PostGIS geometries in and out, by way of extended WKB and PostGIS's own functions. */
#ifndef TINSTAR_GEOMETRY_H
#define TINSTAR_GEOMETRY_H

#include "postgres/datums.h"

#include "kernel/base/shape.h"
#include "lib/stringinfo.h"

#define WKB_Z 0x80000000u
#define WKB_M 0x40000000u
#define WKB_SRID 0x20000000u

/* In the current memory context. Curves are refused; by the second, coordinates out of range too.
 */
Shape shape_read(Datum geometry);
Shape shape_of(Datum geometry);

/* Reads a geometry that must be a point. False when it is empty or beyond any TIN. */
bool point_read(Datum geometry, Point *point, int32 *srid);

/* Without deserialising more than a plain point. False when it is anything else. */
bool point_peek(Datum geometry, Point *point, int32 *srid);

/* PostGIS keeps a column's SRID in bits 8 to 27 of its type modifier. */
static inline int32 srid_of_modifier(int32 modifier)
{
    return modifier < 0 ? 0 : (modifier >> 8) & 0xfffff;
}

Box geometry_box(Datum geometry);
Box index_box_of(Datum geometry); /* as PostGIS has it, for curves too */
Datum geometry_from_text(const char *text);

/* PostgreSQL's box is its high corner, then its low one; its header has a Point of its own. */
static inline Box box_from_corners(const double *corners)
{
    return (Box){corners[2], corners[3], corners[0], corners[1]};
}

/* That takes one or two geometries. */
Oid postgis_function(const char *name, int geometries);

const char *wkb_type_name(int type);

void wkb_start(StringInfo wkb, uint32 type, int32 srid); /* an inner part has SRID 0 */
void wkb_count(StringInfo wkb, uint32 count);
void wkb_facet(StringInfo wkb, const Facet *facet);
Datum wkb_finish(StringInfo wkb); /* frees the buffer */

Datum make_geometry(Shape shape);
Datum make_point(const Point *p, int32 srid);
Datum make_line(const Point *points, uint32 count, int32 srid);
Datum make_triangle(const Facet *facet, int32 srid);
Datum make_envelope(const Box *box, int32 srid);

#endif
