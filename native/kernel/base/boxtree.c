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

typedef struct {
    Work *work;
    const BoxTree *tree;
    void (*visit)(int32_t, int32_t, void *state);
    void *state;
} Pairing;

/* Lists the children of a branch that meet the box. */
static int children_in(const BoxTree *tree, int level, int32_t branch, const Box *box,
                       int32_t *found)
{
    int count = 0;

    for (int32_t i = branch * FANOUT; i < (branch + 1) * FANOUT && i < tree->counts[level]; i++) {
        found[count] = i;
        count += boxes_meet(box, &tree->boxes[level][i]);
    }
    return count;
}

/* Pairs the children, on that level, of two branches whose boxes share `common`. */
static void pair_children(const Pairing *pairing, int level, int32_t a, int32_t b, Box common)
{
    const Box *boxes = pairing->tree->boxes[level];
    int32_t of_a[FANOUT], of_b[FANOUT];
    int a_count = children_in(pairing->tree, level, a, &common, of_a);
    int b_count = a_count ? children_in(pairing->tree, level, b, &common, of_b) : 0;

    if (level > 0)
        pairing->work->poll(pairing->work);
    for (int i = 0; i < a_count; i++)
        for (int j = a == b ? i + (level == 0) : 0; j < b_count; j++) {
            if (!boxes_meet(&boxes[of_a[i]], &boxes[of_b[j]]))
                continue;
            if (level == 0)
                pairing->visit(of_a[i], of_b[j], pairing->state);
            else
                pair_children(pairing, level - 1, of_a[i], of_b[j],
                              boxes_intersected(boxes[of_a[i]], boxes[of_b[j]]));
        }
}

void boxtree_pairs(Work *work, const BoxTree *tree, void (*visit)(int32_t, int32_t, void *state),
                   void *state)
{
    pair_children(&(Pairing){work, tree, visit, state}, tree->levels - 1, 0, 0, WHOLE_PLANE);
}

Box boxtree_box(const BoxTree *tree)
{
    Box box = EMPTY_BOX;

    for (int32_t i = 0; i < tree->counts[tree->levels - 1]; i++)
        box = boxes_joined(box, tree->boxes[tree->levels - 1][i]);
    return box;
}

void boxtree_free(Work *work, BoxTree *tree)
{
    for (int level = 0; level < tree->levels; level++)
        work_free(work, tree->boxes[level]);
}
