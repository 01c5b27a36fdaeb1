/*
 * The distance from a TIN to a TIN or a geometry. Two trees of blocks are descended together, and
 * a tile is read only when its block is nearer than the best answer so far.
 */
#include "kernel/analysis/distance.h"

#include "kernel/analysis/space.h"
#include "kernel/base/blocktree.h"
#include "kernel/surface/missing.h"

#define KEPT_TREES 32

/* A tree over the own triangles of a tile. */
typedef struct {
    const Entry *entry;
    uint64_t last_used;
    Facet *facets;
    const Branch *root;
} TileTree;

/* One of the two arguments. The leaves of its tree are tiles, or else the geometry's faces. */
typedef struct {
    Work *work;
    bool in_plan; /* every height is taken as zero */
    const Branch *root;
    Surface *surface;
    EntryList tiles;
    TileTree trees[KEPT_TREES];
    uint64_t uses;
    LIST(Face) faces; /* one with a single edge is a segment or a point */
} Side;

typedef struct {
    Side *side;
    const Branch *branch;
    const Facet *facets; /* once inside a tile */
} Node;

/* Makes the side's tree of the tiles that the last search found. */
static void plant_found(Side *side)
{
    BranchList leaves = {0};

    for (size_t i = 0; i < side->surface->found.count; i++) {
        Entry *entry = side->surface->found.items[i];
        Bounds bounds = {{entry->box.x_min, entry->box.y_min, side->in_plan ? 0 : entry->z_min},
                         {entry->box.x_max, entry->box.y_max, side->in_plan ? 0 : entry->z_max}};

        PUSH(side->work, leaves, (Branch){bounds, NULL, side->tiles.count});
        PUSH(side->work, side->tiles, entry);
    }
    side->root = blocktree_new(side->work, leaves);
}

static void plant_tile(Side *side, TileTree *tree, Entry *entry)
{
    const Tile *tile = surface_tile(side->surface, entry);
    BranchList leaves = {0};

    work_free(side->work, tree->facets);
    work_free(side->work, (void *)tree->root);
    tree->entry = entry;
    tree->facets = NEW(side->work, Facet, tile->mesh.triangle_count);
    for (int32_t t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t)) {
            Facet f = facet_of(&tile->mesh, t);

            if (side->in_plan)
                f.a.z = f.b.z = f.c.z = 0;
            tree->facets[t] = f;
            PUSH(side->work, leaves, (Branch){bounds_of((Point[]){f.a, f.b, f.c}, 3), NULL, t});
        }
    tree->root = blocktree_new(side->work, leaves);
}

/* A descent is inside one tile of each side at a time, so the tree of any other may be dropped. */
static Node enter_tile(Node node)
{
    Side *side = node.side;
    Entry *entry = side->tiles.items[node.branch->item];
    TileTree *chosen = side->trees;

    for (int i = 1; i < KEPT_TREES && chosen->entry != entry; i++)
        if (side->trees[i].entry == entry || side->trees[i].last_used < chosen->last_used)
            chosen = &side->trees[i];
    chosen->last_used = ++side->uses;
    if (chosen->entry != entry)
        plant_tile(side, chosen, entry);
    return (Node){side, chosen->root, chosen->facets};
}

static bool is_tile(Node node)
{
    return node.side->surface && !node.facets && !node.branch->halves;
}

/* Negative for what cannot be taken apart. */
static double size_of(Node node)
{
    const Bounds *b = &node.branch->bounds;

    if (!node.branch->halves && !is_tile(node))
        return -1;
    return greater(b->high[0] - b->low[0] + b->high[1] - b->low[1] + b->high[2] - b->low[2], 0);
}

static double between_leaves(Node a, Node b)
{
    const Facet *facet = &a.facets[a.branch->item];

    if (b.facets)
        return facet_to_facet(facet, &b.facets[b.branch->item]);

    const Face *face = &b.side->faces.items[b.branch->item];

    return face->edge_count == 1 ? segment_to_facet(face->edges, facet)
                                 : face_interior_to_facet(face, facet);
}

/* The distance, or `best` if that is less. `a` is of a TIN. */
static double descend(Node a, Node b, double best)
{
    double gap = a.branch && b.branch ? bounds_gap(&a.branch->bounds, &b.branch->bounds) : INFINITY;

    if (gap >= best)
        return best;
    a.side->work->poll(a.side->work);

    Node *larger = size_of(a) >= size_of(b) ? &a : &b;
    const Bounds *other = larger == &a ? &b.branch->bounds : &a.branch->bounds;
    const Branch *halves = larger->branch->halves;

    if (is_tile(*larger)) {
        *larger = enter_tile(*larger);
        return descend(a, b, best);
    }
    /* Never below the gap, so that not even rounding depends on what was passed over. */
    if (!halves)
        return lesser(greater(gap, between_leaves(a, b)), best);

    bool nearer = bounds_gap(&halves[1].bounds, other) < bounds_gap(&halves[0].bounds, other);

    larger->branch = &halves[nearer];
    best = descend(a, b, best);
    larger->branch = &halves[!nearer];
    return descend(a, b, best);
}

static double between_sides(Side *a, Side *b, double best)
{
    return descend((Node){a, a->root, NULL}, (Node){b, b->root, NULL}, best);
}

static Box plan_of(const Bounds *bounds, double margin)
{
    return box_widened((Box){bounds->low[0], bounds->low[1], bounds->high[0], bounds->high[1]},
                       margin);
}

/* One close tile gives a first answer, and only the tiles within that are listed. */
static double distance_to(Side *tin, Side *other)
{
    if (!other->root)
        return INFINITY;
    surface_search_near(tin->surface, plan_of(&other->root->bounds, 0));
    plant_found(tin);

    double distance = between_sides(tin, other, INFINITY);

    if (distance == 0)
        return 0;
    surface_search(tin->surface, plan_of(&other->root->bounds, distance * (1 + 0x1p-40)));
    plant_found(tin);
    distance = between_sides(tin, other, distance);
    if (distance > 0) {
        check_found_links(tin->surface, plan_of(&other->root->bounds, distance * (1 + 0x1p-40)));
        check_border_near(tin->surface, plan_of(&other->root->bounds, distance));
    }
    return distance;
}

static void add_face(Side *side, BranchList *leaves, Face face)
{
    Bounds bounds = bounds_of(face.edges, 2 * face.edge_count);

    PUSH(side->work, *leaves, (Branch){bounds, NULL, side->faces.count});
    PUSH(side->work, side->faces, face);
}

static void list_shape(Side *side, const Shape *shape)
{
    const Point *points = shape->points.items;
    Point *edge = NEW(side->work, Point, 2 * shape->points.count), *polygon = edge;
    int32_t rings_left = 0, outer_count = 0;
    BranchList leaves = {0};

    for (size_t p = 0; p < shape->parts.count; p++) {
        Part part = shape->parts.items[p];

        side->work->poll(side->work);
        if (part.type == WKB_POLYGON || part.type == WKB_TRIANGLE) {
            polygon = edge;
            rings_left = part.count;
            outer_count = 0;
        }
        if (part.type > WKB_LINE)
            continue;
        for (int32_t i = part.count > 1; i < part.count; i++, edge += 2) {
            edge[0] = points[i - (i > 0)];
            edge[1] = points[i];
            add_face(side, &leaves, (Face){.edges = edge, .edge_count = 1});
        }
        points += part.count;
        if (part.type == WKB_RING) {
            int32_t count = (edge - polygon) / 2;

            outer_count = outer_count ? outer_count : count;
            if (--rings_left == 0 && count >= 3)
                add_face(side, &leaves, face_of(polygon, count, outer_count));
        }
    }
    side->root = blocktree_new(side->work, leaves);
}

double distance_to_shape(Surface *surface, Work *work, Shape *shape)
{
    Side tin = {.work = work, .in_plan = !shape->has_z, .surface = surface}, other = {.work = work};

    for (size_t i = 0; i < shape->points.count && !shape->has_z; i++)
        shape->points.items[i].z = 0;
    list_shape(&other, shape);
    return distance_to(&tin, &other);
}

double distance_to_surface(Surface *surface, Work *work, Surface *other)
{
    Side a = {.work = work, .surface = surface}, b = {.work = work, .surface = other};

    surface_search_all(other);
    check_found_links(other, WHOLE_PLANE);
    plant_found(&b);
    return distance_to(&a, &b);
}
