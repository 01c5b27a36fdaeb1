/* Layers are foreign tables over a TIN's table. plans.c plans what scans.c reads. */
#ifndef TINSTAR_LAYERS_H
#define TINSTAR_LAYERS_H

#include "postgres/host.h"

#include "foreign/fdwapi.h"

typedef struct {
    const char *name, *key;
    const char *rows, *count; /* functions of a tile; without a count, of the TIN and an area */
    double rows_per_vertex;
} LayerKind;

typedef struct {
    const LayerKind *kind;
    Oid tin;
    AttrNumber key, geom;
} Layer;

Layer layer_of(Oid foreign_table);

/* What the value of a condition says about the tiles to read. The later say more. */
typedef enum { NO_FILTER, BY_BOX, BY_SHAPE, BY_KEY, BY_KEYS } TileFilter;

/* An aggregate of a whole layer that needs none of its rows. */
typedef enum { NO_SUMMARY, SUMMARY_COUNT, SUMMARY_EXTENT } Summary;

/* A plan's fdw_private. Each filter has its value in fdw_exprs. */
enum { PLANNED_LAYER, PLANNED_FILTERS, PLANNED_SUMMARIES };

void set_scan_routines(FdwRoutine *routines);

#endif
