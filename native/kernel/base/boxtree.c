#include "kernel/base/boxtree.h"

#define FANOUT 8

BoxTree boxtree_new(Work *work, const Mesh *mesh)
{
    Box *leaves = NEW(work, Box, mesh->triangle_count);

    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        Box box = box_around(edge_start(mesh, 3 * t), 0);

        box_include(&box, edge_start(mesh, 3 * t + 1));
        box_include(&box, edge_start(mesh, 3 * t + 2));
        leaves[t] = box;
    }
    return boxtree_over(work, leaves, mesh->triangle_count);
}

BoxTree boxtree_over(Work *work, Box *leaves, int32_t leaf_count)
{
    BoxTree tree = {1, {leaf_count}, {leaves}};

    for (int32_t below; (below = tree.counts[tree.levels - 1]) > FANOUT; tree.levels++) {
        int32_t count = tree.counts[tree.levels] = (below + FANOUT - 1) / FANOUT;
        Box *boxes = tree.boxes[tree.levels] = NEW(work, Box, count);

        for (int32_t i = 0; i < below; i++) {
            Box child = tree.boxes[tree.levels - 1][i];

            boxes[i / FANOUT] = i % FANOUT ? boxes_joined(boxes[i / FANOUT], child) : child;
        }
    }
    return tree;
}

static void descend(Work *work, const BoxTree *tree, int level, int32_t first, const Box *box,
                    const Point *line, IndexList *found)
{
    for (int32_t i = first; i < first + FANOUT && i < tree->counts[level]; i++) {
        const Box *here = &tree->boxes[level][i];

        if (!boxes_meet(box, here) || (line && !line_meets_box(line, here)))
            continue;
        if (level == 0)
            PUSH(work, *found, i);
        else
            descend(work, tree, level - 1, i * FANOUT, box, line, found);
    }
}

void boxtree_search(Work *work, const BoxTree *tree, Box box, const Point *line, IndexList *found)
{
    found->count = 0;
    descend(work, tree, tree->levels - 1, 0, &box, line, found);
}
