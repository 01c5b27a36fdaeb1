/* Checking that the tiles which others link to are there. Each fails if one is missing. */
#ifndef TINSTAR_STORED_LINKS_H
#define TINSTAR_STORED_LINKS_H

#include "kernel/tile/links.h"
#include "postgres/storage/source.h"

/* Reads no more of a toasted tile than it must. */
void links_add_subtin(Links *links, Datum subtin);

void source_check_links(Source *source, Links *links);
void source_check_ids(Source *source, const IdList *ids, Box near);
void source_check_all(Source *source);

/* Reads all the links only if the ids have a gap, as a new TIN's have not. */
void source_check_numbering(Source *source);

#endif
