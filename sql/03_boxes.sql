-- Boxes

CREATE FUNCTION _tin_meets(t tin, geom geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_meets_geometry' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_meets(geom geometry, t tin) RETURNS boolean
AS 'MODULE_PATHNAME', 'geometry_meets_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_meets(a tin, b tin) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_meets_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

-- Text casts to both types. These keep PostGIS's `&&` on text from becoming ambiguous.
CREATE FUNCTION _tin_text_meets(a geometry, b text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN a && b::geometry;

CREATE FUNCTION _tin_text_meets(a text, b geometry) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN a::geometry && b;

CREATE FUNCTION _tin_text_meets(a text, b text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE RETURN a::geometry && b::geometry;

CREATE FUNCTION _tin_gist_compress(entry internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_gist_compress' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_gist_consistent(
    entry internal, query tin, strategy smallint, subtype oid, recheck internal
) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_gist_consistent' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

-- These are in a block because sqlfluff cannot parse them.
DO $$ BEGIN
    CREATE OPERATOR && (LEFTARG = tin, RIGHTARG = geometry, FUNCTION = _tin_meets,
        COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = geometry, RIGHTARG = tin, FUNCTION = _tin_meets,
        COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = tin, RIGHTARG = tin, FUNCTION = _tin_meets,
        COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = geometry, RIGHTARG = text, FUNCTION = _tin_text_meets);
    CREATE OPERATOR && (LEFTARG = text, RIGHTARG = geometry, FUNCTION = _tin_text_meets);
    CREATE OPERATOR && (LEFTARG = text, RIGHTARG = text, FUNCTION = _tin_text_meets);
    CREATE OPERATOR CLASS gist_tin_ops DEFAULT FOR TYPE tin USING gist AS
        OPERATOR 3 && (tin, tin), OPERATOR 3 && (tin, geometry),
        FUNCTION 1 _tin_gist_consistent(internal, tin, smallint, oid, internal),
        FUNCTION 2 gist_box_union(internal, internal),
        FUNCTION 3 _tin_gist_compress(internal),
        FUNCTION 5 gist_box_penalty(internal, internal, internal),
        FUNCTION 6 gist_box_picksplit(internal, internal),
        FUNCTION 7 gist_box_same(box, box, internal),
        STORAGE box;
END $$;
