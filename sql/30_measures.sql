-- Measures

CREATE FUNCTION GetSRID(t tin) RETURNS int
AS 'MODULE_PATHNAME', 'tin_srid' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION GetSRID IS 'The SRID; 0 if it is unknown.';

CREATE FUNCTION _tin_rows(t tin)
RETURNS TABLE (tileid bigint, bbox geometry, min float8, max float8, tile subtin)
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT
        subtin_id(tile),
        subtin_bbox(tile),
        subtin_min(tile),
        subtin_max(tile),
        tile
    FROM tin_tiles(t) AS tile;
END;

-- What follows FROM in a query of those rows whose $1 is `t`, qualified.
CREATE FUNCTION _tin_relation(t tin) RETURNS text LANGUAGE sql STABLE PARALLEL RESTRICTED
RETURN CASE WHEN _tin_table(t) IS NULL THEN '_tin_rows($1)' ELSE t::text END;

-- A tile adds a number for each link to another tile, which that one subtracts again. So over a
-- whole TIN they add up to zero, and any other sum means that a tile is missing.
CREATE FUNCTION _subtin_link_sum(tile subtin) RETURNS int
AS 'MODULE_PATHNAME', 'subtin_link_sum' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 200;

CREATE FUNCTION _tin_check_link_sum(t tin, link_sum bigint) RETURNS void
AS 'MODULE_PATHNAME', 'tin_check_link_sum' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

-- postgres_fdw ships an aggregate only if it is grouped by the partition key and looks cheaper.
-- With these costs only the rows that travel count.
CREATE FUNCTION _tin_fold_shards(t tin, combine text, measure text, INOUT result anyelement) AS $$
DECLARE
    link_sum bigint;
BEGIN
    EXECUTE format(
        'SELECT %s(part) AS answer, sum(link_sum) AS link_sum FROM (
            SELECT %s(%s)%s AS part, sum(_subtin_link_sum(tile)) AS link_sum FROM %s GROUP BY shard
        ) AS parts',
        CASE combine WHEN 'count' THEN 'sum' ELSE combine END, combine, measure,
        -- A box would travel as rounded text.
        CASE combine WHEN 'st_extent' THEN '::geometry' END, t
    ) INTO result, link_sum;
    PERFORM _tin_check_link_sum(t, link_sum);
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET enable_partitionwise_aggregate = on SET cpu_operator_cost = 0 SET cpu_tuple_cost = 1;

-- Aggregates a measure of each row of a TIN: in parallel workers where it is a table, and on the
-- shards where it has them, if `combine` is listed below and `measure` is immutable.
-- `t` is qualified, and `if_empty` also gives the type.
CREATE FUNCTION _tin_fold(t tin, combine text, measure text, if_empty anyelement)
RETURNS anyelement AS $$
DECLARE
    result ALIAS FOR $0;
    link_sum bigint;
BEGIN
    IF _tin_is_distributed(t) AND lower(combine) IN (
        'sum', 'count', 'min', 'max', 'bool_and', 'bool_or', 'st_extent', 'st_union'
    ) THEN
        RETURN coalesce(_tin_fold_shards(t, lower(combine), measure, if_empty), if_empty);
    END IF;
    EXECUTE format(
        'SELECT %s(%s) AS answer, sum(_subtin_link_sum(tile)) AS link_sum FROM %s',
        combine, measure, _tin_relation(t)
    ) INTO result, link_sum USING t;
    PERFORM _tin_check_link_sum(t, link_sum);
    RETURN coalesce(result, if_empty);
END
$$ LANGUAGE plpgsql STABLE PARALLEL RESTRICTED
SET search_path FROM CURRENT SET min_parallel_table_scan_size = 0 SET jit = off;

CREATE FUNCTION NumVertices(t tin) RETURNS bigint LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'subtin_num_vertices(tile)', 0::bigint);
COMMENT ON FUNCTION NumVertices IS 'The number of vertices.';

CREATE FUNCTION NumTriangles(t tin) RETURNS bigint LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'subtin_num_triangles(tile)', 0::bigint);
COMMENT ON FUNCTION NumTriangles IS 'The number of triangles.';

CREATE FUNCTION Area2D(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'subtin_area_2d(tile)', 0::float8);
COMMENT ON FUNCTION Area2D IS 'The area in plan.';

CREATE FUNCTION "2DArea"(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN Area2D(t);
COMMENT ON FUNCTION "2DArea" IS '`Area2D` under its published name.';

CREATE FUNCTION SurfaceArea(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN CASE
    WHEN _tin_check_projected(GetSRID(t), 'surface area') IS NOT NULL
        THEN _tin_fold(_tin_qualify(t), 'sum', 'subtin_surface_area(tile)', 0::float8)
END;
COMMENT ON FUNCTION SurfaceArea IS 'The sloping area.';

CREATE FUNCTION TMin(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'min', 'min', NULL::float8);
COMMENT ON FUNCTION TMin IS 'The lowest height; NULL for an empty TIN.';

CREATE FUNCTION TMax(t tin) RETURNS float8 LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'max', 'max', NULL::float8);
COMMENT ON FUNCTION TMax IS 'The highest height; NULL for an empty TIN.';

CREATE FUNCTION tin_min_max(t tin) RETURNS float8[] LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN ARRAY[TMin(t), TMax(t)];
COMMENT ON FUNCTION tin_min_max IS 'The lowest and the highest height.';

CREATE FUNCTION tin_is_delaunay(
    t tin
) RETURNS boolean LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'bool_and', 'subtin_is_delaunay(tile)', TRUE);
COMMENT ON FUNCTION tin_is_delaunay IS
'Whether every edge that is not constrained meets the Delaunay criterion exactly.';

CREATE FUNCTION _subtin_height_moment(tile subtin) RETURNS numeric
AS 'MODULE_PATHNAME', 'subtin_height_moment' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 2000;

CREATE FUNCTION TAverage(t tin) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN (
    _tin_fold(_tin_qualify(t), 'sum', '_subtin_height_moment(tile)', NULL::numeric)
    / (3 * _tin_fold(_tin_qualify(t), 'sum', 'subtin_area_2d(tile)', NULL::numeric))
)::float8;
COMMENT ON FUNCTION TAverage(tin) IS
'The mean height, weighted by area in plan; NULL for an empty TIN.';

-- The edges of the border, or those that meet the area, with the surface on their left.
CREATE FUNCTION _tin_border(t tin, area geometry) RETURNS SETOF geometry
LANGUAGE sql STABLE PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT side.geom FROM _tin_tiles(t, area, TRUE) AS tile, _subtin_outline(tile, TRUE) AS side
    WHERE area IS NULL OR ST_Intersects(area, side.geom);
END;

-- Summed in one order, so that the tiling cannot show in the rounding.
CREATE FUNCTION TPerimeter(t tin) RETURNS float8
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
BEGIN ATOMIC
    SELECT coalesce(sum(ST_Length(edge) ORDER BY ST_Length(edge)), 0)
    FROM _tin_border(t, NULL) AS edge;
END;
COMMENT ON FUNCTION TPerimeter(tin) IS 'The length in plan of the border, that of holes included.';

CREATE FUNCTION TMemSize(t tin) RETURNS bigint
LANGUAGE sql STABLE STRICT PARALLEL RESTRICTED
RETURN _tin_fold(_tin_qualify(t), 'sum', 'octet_length(tile::bytea)', 0::bigint);
COMMENT ON FUNCTION TMemSize(tin) IS
'The bytes of the packed tiles. `tin_summary` gives the size of a table with its indexes.';
