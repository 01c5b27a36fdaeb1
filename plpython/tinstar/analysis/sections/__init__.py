"""Cross sections along a centreline, and the ground that lies between them."""
