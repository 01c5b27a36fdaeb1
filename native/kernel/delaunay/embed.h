/* Makes an editable plane of a surface, by filling its holes and all around it with void. */
#ifndef TINSTAR_EMBED_H
#define TINSTAR_EMBED_H

#include "kernel/delaunay/border.h"

/* The surface keeps its numbering, and its border gets MARK_BORDER. It has a triangle. */
Plane plane_around(Work *work, const Mesh *surface);

#endif
