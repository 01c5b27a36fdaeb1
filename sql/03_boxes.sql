-- Boxes

-- A `tin` that text does not cast to, so that `&&` on text and untyped values stays PostGIS's.
CREATE TYPE _tin_operand;

CREATE FUNCTION _tin_operand_in(cstring) RETURNS _tin_operand
AS 'MODULE_PATHNAME', 'tin_in' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_operand_out(_tin_operand) RETURNS cstring
AS 'MODULE_PATHNAME', 'tin_out' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_operand_receive(internal) RETURNS _tin_operand
AS 'MODULE_PATHNAME', 'tin_receive_binary' LANGUAGE c STABLE STRICT PARALLEL SAFE;

CREATE TYPE _tin_operand (
    INPUT = _tin_operand_in, OUTPUT = _tin_operand_out, RECEIVE = _tin_operand_receive,
    STORAGE = external, PREFERRED = true
);

CREATE CAST (tin AS _tin_operand) WITHOUT FUNCTION AS IMPLICIT;

CREATE FUNCTION _tin_meets(t _tin_operand, geom tin_plain_geometry) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_meets_geometry' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_meets(geom tin_plain_geometry, t _tin_operand) RETURNS boolean
AS 'MODULE_PATHNAME', 'geometry_meets_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_meets(a _tin_operand, b _tin_operand) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_meets_tin' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED COST 100;

CREATE FUNCTION _tin_gist_compress(entry internal) RETURNS internal
AS 'MODULE_PATHNAME', 'tin_gist_compress' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;

CREATE FUNCTION _tin_gist_consistent(
    entry internal, query _tin_operand, strategy smallint, subtype oid, recheck internal
) RETURNS boolean
AS 'MODULE_PATHNAME', 'tin_gist_consistent' LANGUAGE c STABLE STRICT PARALLEL RESTRICTED;

-- These are in a block because sqlfluff cannot parse them.
DO $$ BEGIN
    CREATE OPERATOR && (LEFTARG = _tin_operand, RIGHTARG = tin_plain_geometry,
        FUNCTION = _tin_meets, COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = tin_plain_geometry, RIGHTARG = _tin_operand,
        FUNCTION = _tin_meets, COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR && (LEFTARG = _tin_operand, RIGHTARG = _tin_operand,
        FUNCTION = _tin_meets, COMMUTATOR = &&, RESTRICT = areasel, JOIN = areajoinsel);
    CREATE OPERATOR CLASS gist_tin_ops DEFAULT FOR TYPE _tin_operand USING gist AS
        OPERATOR 3 && (_tin_operand, _tin_operand),
        OPERATOR 3 && (_tin_operand, tin_plain_geometry),
        FUNCTION 1 _tin_gist_consistent(internal, _tin_operand, smallint, oid, internal),
        FUNCTION 2 gist_box_union(internal, internal),
        FUNCTION 3 _tin_gist_compress(internal),
        FUNCTION 5 gist_box_penalty(internal, internal, internal),
        FUNCTION 6 gist_box_picksplit(internal, internal),
        FUNCTION 7 gist_box_same(box, box, internal),
        STORAGE box;
END $$;
