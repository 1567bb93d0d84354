"""Files as such: sources, encodings, archives, and writing all or nothing."""
