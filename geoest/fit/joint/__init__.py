"""Co-kriging: reading secondary variables, carrying them beside the mapped one, and their setting."""
