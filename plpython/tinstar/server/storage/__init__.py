"""The tables behind TINs and tetrahedral models, and the queries that users give as sources."""
