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

/* Both axes at once. */
static inline bool meets(const Box *a, const Box *b)
{
    typedef double Pair __attribute__((vector_size(2 * sizeof(double))));
    __auto_type both = ((Pair){a->x_min, a->y_min} <= (Pair){b->x_max, b->y_max}) &
                       ((Pair){b->x_min, b->y_min} <= (Pair){a->x_max, a->y_max});

    return both[0] & both[1] & 1;
}

/* A bit for each child of the branch that meets the box. Branching on each would cost more. */
static inline uint32_t children_in(const BoxTree *tree, int level, int32_t branch, Box box)
{
    const Box *boxes = tree->boxes[level] + (size_t)branch * FANOUT;
    int32_t count = tree->counts[level] - branch * FANOUT;
    uint32_t found = 0;

    for (int i = 0; i < FANOUT && i < count; i++)
        found |= (uint32_t)meets(&box, &boxes[i]) << i;
    return found;
}

static void descend(Work *work, const BoxTree *tree, int level, int32_t branch, const Box *box,
                    const Point *line, IndexList *found)
{
    for (uint32_t left = children_in(tree, level, branch, *box); left; left &= left - 1) {
        int32_t i = branch * FANOUT + __builtin_ctz(left);

        if (line && !line_meets_box(line, &tree->boxes[level][i]))
            continue;
        if (level == 0)
            PUSH(work, *found, i);
        else
            descend(work, tree, level - 1, i, box, line, found);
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

/* Pairs the children, on that level, of two branches whose boxes share `common`. */
static void pair_children(const Pairing *pairing, int level, int32_t a, int32_t b, Box common)
{
    const Box *boxes = pairing->tree->boxes[level];

    if (level > 0)
        pairing->work->poll(pairing->work);
    for (uint32_t of_a = children_in(pairing->tree, level, a, common); of_a; of_a &= of_a - 1) {
        int32_t child = __builtin_ctz(of_a), i = a * FANOUT + child;
        uint32_t of_b = children_in(pairing->tree, level, b, boxes[i]);

        for (of_b &= ~0u << (a == b ? child + (level == 0) : 0); of_b; of_b &= of_b - 1) {
            int32_t j = b * FANOUT + __builtin_ctz(of_b);

            if (level == 0)
                pairing->visit(i, j, pairing->state);
            else
                pair_children(pairing, level - 1, i, j, boxes_intersected(boxes[i], boxes[j]));
        }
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
