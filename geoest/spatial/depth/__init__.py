"""The third coordinate: where samples lie in it, the boreholes that hold them, and the levels of a map."""
