/* Every drainage basin of a mesh, with its outline. */
#ifndef TINSTAR_WATERSHEDS_H
#define TINSTAR_WATERSHEDS_H

#include "kernel/base/mesh.h"
#include "kernel/base/plan.h"

typedef struct BasinReceiver BasinReceiver;
struct BasinReceiver {
    void (*receive)(BasinReceiver *receiver, const Point *outlet, const Segment2DList *outline);
};

/* In order of their outlets' places. The mesh has its twins. */
void basins_each(Work *work, const Mesh *mesh, BasinReceiver *receiver);

#endif
