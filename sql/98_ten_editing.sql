-- Editing tetrahedral models

CREATE FUNCTION ten_add_features(
    name text, solids text, skip_invalid boolean DEFAULT FALSE, close_floors boolean DEFAULT FALSE
) RETURNS bigint[] AS $$
from tinstar.server.ten_editing import ten_add_features
return ten_add_features(name, solids, skip_invalid, close_floors)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_add_features IS
'Carves the solids or footprints of a query like that of `ten_build` out of the air and earth of a
model, and returns their ids.';

CREATE FUNCTION ten_remove_feature(name text, feature bigint, filling text DEFAULT 'air')
RETURNS bigint AS $$
from tinstar.server.ten_editing import ten_remove_feature
return ten_remove_feature(name, feature, filling)
$$ LANGUAGE plpython3u STRICT;
COMMENT ON FUNCTION ten_remove_feature IS
'Gives the space of a feature to the `air` or the `earth`, and returns how many tetrahedra it had.
Nodes there that no shape needs any more are removed.';
