#include "postgres/storage/shards.h"

#include "access/relation.h"
#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "common/hashfn.h"
#include "foreign/foreign.h"
#include "kernel/base/rounding.h"
#include "parser/parse_relation.h"
#include "partitioning/partbounds.h"
#include "partitioning/partdesc.h"
#include "utils/guc.h"
#include "utils/partcache.h"
#include "utils/rel.h"

static const Box ANYWHERE = {-INFINITY, -INFINITY, INFINITY, INFINITY};

struct Shards {
    MemoryContext context;
    int32 srid;
    int count;
    Oid *tables;     /* shard 1 first */
    Region *regions; /* once one is needed */
};

/* The constant in the check of this name, if that reads f(column, constant) or is an operator. */
static const Const *constant_in_check(Relation table, const char *name, Oid type)
{
    const TupleConstr *constraints = RelationGetDescr(table)->constr;

    for (int i = 0; constraints && i < constraints->num_check; i++) {
        if (strcmp(constraints->check[i].ccname, name) != 0)
            continue;

        Node *check = stringToNode(constraints->check[i].ccbin);
        List *arguments = IsA(check, FuncExpr) ? ((FuncExpr *)check)->args
                          : IsA(check, OpExpr) ? ((OpExpr *)check)->args
                                               : NIL;
        const Const *constant = list_length(arguments) == 2 ? lsecond(arguments) : NULL;

        if (constant && IsA(constant, Const) && constant->consttype == type &&
            !constant->constisnull)
            return constant;
    }
    return NULL;
}

static bool is_listed_by_shard(Relation table)
{
    PartitionKey key = RelationGetPartitionKey(table);

    return key->strategy == PARTITION_STRATEGY_LIST && key->parttypid[0] == INT4OID &&
           key->partattrs[0] == attnameAttNum(table, "shard", false);
}

static Oid *tables_of_shards(Relation table, const char *name, int count)
{
    PartitionDesc partitions = RelationGetPartitionDesc(table, true);
    PartitionBoundInfo bounds = partitions->boundinfo;
    int listed = bounds ? bounds->ndatums : 0;
    Oid *tables = palloc(listed * sizeof(Oid));

    for (int i = 0; i < count; i++) {
        if (i >= listed || DatumGetInt32(bounds->datums[i][0]) != i + 1)
            ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                    errmsg("shard %d of the %d of the TIN %s is missing", i + 1, count, name),
                    errhint("Attach its foreign table again, or restore it from a dump."));
        tables[i] = partitions->oids[bounds->indexes[i]];
    }
    return tables;
}

Shards *shards_open(Oid table, const char *name, int32 srid)
{
    Relation parent = relation_open(table, NoLock);
    const Const *count = constant_in_check(parent, "shard_count", INT4OID);
    Shards *shards = NULL;

    if (count && DatumGetInt32(count->constvalue) > 0 && is_listed_by_shard(parent)) {
        shards = palloc(sizeof(Shards));
        *shards = (Shards){CurrentMemoryContext, srid, DatumGetInt32(count->constvalue), 0, 0};
        shards->tables = tables_of_shards(parent, name, shards->count);
    }
    relation_close(parent, NoLock);
    return shards;
}

Region region_from(Datum numbers)
{
    ArrayType *array = DatumGetArrayTypeP(numbers);
    int count = ARR_HASNULL(array) ? 0 : ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));

    return (Region){(const Box *)ARR_DATA_PTR(array), count / 4};
}

char *region_check_name(const char *remote_table, Region region)
{
    uint64 hash = hash_bytes_extended((const uint8 *)remote_table, strlen(remote_table), 0);

    hash = hash_bytes_extended((const uint8 *)region.boxes, region.count * sizeof(Box), hash);
    return psprintf("region_%016llx", (unsigned long long)hash);
}

static const char *remote_name_of(Relation shard)
{
    ListCell *cell;

    if (shard->rd_rel->relkind == RELKIND_FOREIGN_TABLE)
        foreach (cell, GetForeignTable(shard->rd_id)->options)
            if (strcmp(lfirst_node(DefElem, cell)->defname, "table_name") == 0)
                return defGetString(lfirst(cell));
    return NULL;
}

/* Nothing enforces a foreign table's check, so one that has not the right name is ignored. */
static Region region_of(Oid table)
{
    Relation shard = relation_open(table, AccessShareLock);
    const TupleConstr *constraints = RelationGetDescr(shard)->constr;
    const char *remote = remote_name_of(shard);
    Region region = {0};

    for (int i = 0; remote && constraints && i < constraints->num_check && !region.count; i++) {
        const char *name = constraints->check[i].ccname;
        const Const *numbers = constant_in_check(shard, name, FLOAT8ARRAYOID);

        if (numbers &&
            strcmp(name, region_check_name(remote, region_from(numbers->constvalue))) == 0)
            region = region_from(numbers->constvalue);
    }
    relation_close(shard, NoLock);
    return region.count ? region : (Region){&ANYWHERE, 1};
}

int shards_count(const Shards *shards)
{
    return shards->count;
}

Region shard_region(Shards *shards, int shard)
{
    if (!shards->regions) {
        MemoryContext caller = MemoryContextSwitchTo(shards->context);
        Region *regions = palloc(shards->count * sizeof(Region));

        for (int i = 0; i < shards->count; i++)
            regions[i] = region_of(shards->tables[i]);
        shards->regions = regions;
        MemoryContextSwitchTo(caller);
    }
    return shards->regions[shard - 1];
}

static bool area_meets_box(Datum area, const Box *box, int32 srid)
{
    return DatumGetBool(
        OidFunctionCall2(postgis_function("ST_Intersects", 2), area, make_envelope(box, srid)));
}

bool shard_meets(Shards *shards, int shard, const Reach *reach)
{
    Region region = shard_region(shards, shard);

    for (const Box *part = region.boxes; part < region.boxes + region.count; part++) {
        bool meets = reach->box_count == 0;

        for (size_t i = 0; i < reach->box_count && !meets; i++)
            meets = boxes_meet(&reach->boxes[i], part);
        if (part == &ANYWHERE ||
            (meets && (!reach->line || line_nears_box(reach->line, part)) &&
             (!reach->area || area_meets_box(*reach->area, part, shards->srid))))
            return true;
    }
    return false;
}

char *shards_meeting(Shards *shards, const Reach *reach, uint64 among)
{
    StringInfo met = makeStringInfo();

    for (int shard = 1; shard <= shards->count; shard++)
        if ((among & shard_bit(shard)) && shard_meets(shards, shard, reach))
            appendStringInfo(met, "%s%d", met->len ? "," : "", shard);
    return met->len ? psprintf("shard OPERATOR(pg_catalog.=) ANY ('{%s}')", met->data) : "false";
}

char *shards_nearest(Shards *shards, Box box)
{
    double least = INFINITY;
    int nearest = 1;

    for (int shard = 1; shard <= shards->count; shard++) {
        Region region = shard_region(shards, shard);

        for (int i = 0; i < region.count; i++)
            if (boxes_gap(&box, &region.boxes[i]) < least) {
                least = boxes_gap(&box, &region.boxes[i]);
                nearest = shard;
            }
    }
    return least == 0 ? shards_meeting(shards, &(Reach){&box, 1, NULL, NULL}, ~(uint64)0)
                      : psprintf("shard OPERATOR(pg_catalog.=) %d", nearest);
}

int shards_begin_sorting(void)
{
    int begun = NewGUCNestLevel();

    set_config_option("enable_sort", "off", PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0,
                      false);
    return begun;
}

void shards_end_sorting(int begun)
{
    AtEOXact_GUC(true, begun);
}
