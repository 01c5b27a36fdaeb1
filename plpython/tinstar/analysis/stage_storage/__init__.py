"""The area and volume of water by its level: all of it, or what is joined to a seed."""
