/* Arguments that several topics share. */
#ifndef TINSTAR_ARGUMENTS_H
#define TINSTAR_ARGUMENTS_H

#include "kernel/analysis/interpolation.h"
#include "postgres/host.h"

Interpolation interpolation_named(const text *name);

/* Tiles hold names in UTF-8, whatever the server's encoding is. */
AttributeKey attribute_key(AttributeKind kind, const text *name);

#endif
