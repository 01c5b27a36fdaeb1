/* A packed tree of boxes over a mesh's triangles, which are roughly in spatial order. */
#ifndef TINSTAR_BOXTREE_H
#define TINSTAR_BOXTREE_H

#include "kernel/base/facet.h"

#define MOST_LEVELS_OF_BOXES 12

typedef struct {
    int levels;
    int32_t counts[MOST_LEVELS_OF_BOXES];
    Box *boxes[MOST_LEVELS_OF_BOXES]; /* level 0 has one for each triangle */
} BoxTree;

BoxTree boxtree_new(Work *work, const Mesh *mesh);

/* The same over any boxes, which become its level 0. */
BoxTree boxtree_over(Work *work, Box *leaves, int32_t leaf_count);

/* Replaces `found` with the triangles whose boxes meet the box, and the line if there is one. */
void boxtree_search(Work *work, const BoxTree *tree, Box box, const Point *line, IndexList *found);

/* Visits each two items whose boxes meet, once. */
void boxtree_pairs(Work *work, const BoxTree *tree, void (*visit)(int32_t, int32_t, void *state),
                   void *state);

/* Around all its items. */
Box boxtree_box(const BoxTree *tree);

void boxtree_free(Work *work, BoxTree *tree);

#endif
