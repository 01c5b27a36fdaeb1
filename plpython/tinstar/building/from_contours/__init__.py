"""A surface from contours: their triangulation, with a skeleton of new points in its terraces."""
