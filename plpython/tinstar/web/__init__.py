"""Web tiles from grids of heights. Nothing here needs a database."""
