"""The parts that every map is drawn from."""
