"""Designs with side slopes to the ground. docs/guide/earthworks.md gives the rules."""
