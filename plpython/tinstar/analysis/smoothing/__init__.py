"""Surfaces without their noise, and the contours for a map that are traced on them."""
