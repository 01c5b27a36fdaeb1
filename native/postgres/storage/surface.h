/* A source as the host of a kernel's surface. */
#ifndef TINSTAR_HOSTED_SURFACE_H
#define TINSTAR_HOSTED_SURFACE_H

#include "kernel/surface/surface.h"
#include "postgres/storage/source.h"

/* In the current memory context, with a small budget of its own. */
Surface *surface_over(Source source, bool with_heights);

Source *source_of(Surface *surface);

/* Whether a surface is waiting for its table, whose view or policy may be the caller. */
bool surface_is_listing(void);

#endif
