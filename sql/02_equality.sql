-- Equality

-- Bytewise, as for `geometry`. The functions are those of `bytea`.
DO $$
DECLARE
    kind text;
    test record;
BEGIN
    FOREACH kind IN ARRAY '{tin, subtin}'::text[] LOOP
        FOR test IN SELECT * FROM (VALUES
            ('lt', '<', '>', '>=', 'scalarlt'), ('le', '<=', '>=', '>', 'scalarle'),
            ('gt', '>', '<', '<=', 'scalargt'), ('ge', '>=', '<=', '<', 'scalarge'),
            ('eq', '=', '=', '<>', 'eq'), ('ne', '<>', '<>', '=', 'neq')
        ) AS tests (name, sign, commutator, negator, estimate) LOOP
            EXECUTE format(
                'CREATE FUNCTION _%1$s_%2$s(a %1$s, b %1$s) RETURNS boolean
                AS ''bytea%2$s'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
                CREATE OPERATOR %3$s (
                    LEFTARG = %1$s, RIGHTARG = %1$s, FUNCTION = _%1$s_%2$s, COMMUTATOR = %4$s,
                    NEGATOR = %5$s, RESTRICT = %6$ssel, JOIN = %6$sjoinsel %7$s
                )',
                kind, test.name, test.sign, test.commutator, test.negator, test.estimate,
                CASE test.name WHEN 'eq' THEN ', HASHES, MERGES' END
            );
        END LOOP;
        EXECUTE format(
            'CREATE FUNCTION _%1$s_compare(a %1$s, b %1$s) RETURNS int
            AS ''byteacmp'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            CREATE FUNCTION _%1$s_hash(a %1$s) RETURNS int
            AS ''hashvarlena'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            CREATE FUNCTION _%1$s_hash_with_seed(a %1$s, seed bigint) RETURNS bigint
            AS ''hashvarlenaextended'' LANGUAGE internal IMMUTABLE STRICT PARALLEL SAFE;
            CREATE OPERATOR CLASS btree_%1$s_ops DEFAULT FOR TYPE %1$s USING btree AS
                OPERATOR 1 <, OPERATOR 2 <=, OPERATOR 3 =, OPERATOR 4 >=, OPERATOR 5 >,
                FUNCTION 1 _%1$s_compare(%1$s, %1$s);
            CREATE OPERATOR CLASS hash_%1$s_ops DEFAULT FOR TYPE %1$s USING hash AS
                OPERATOR 1 =, FUNCTION 1 _%1$s_hash(%1$s),
                FUNCTION 2 _%1$s_hash_with_seed(%1$s, bigint)',
            kind
        );
    END LOOP;
END
$$;
