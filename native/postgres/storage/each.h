/* Reading the tiles that a selection asks for, with none of them missing. */
#ifndef TINSTAR_EACH_H
#define TINSTAR_EACH_H

#include "postgres/storage/source.h"

/* As source_scan, but fails if a tile that it would visit is missing. */
void source_each(Source *source, const Selection *selection, TileVisitor visit, void *state);

/* The same, in order of id, for the tiles that meet an area if there is one. */
void source_each_in(Source *source, const Datum *area, TileVisitor visit, void *state);

/* Their ids, in the current memory context. */
IdList source_ids(Source *source, Selection selection);

#endif
