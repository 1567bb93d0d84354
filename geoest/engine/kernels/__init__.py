"""The compiled code, and the vector type that it is written in."""
