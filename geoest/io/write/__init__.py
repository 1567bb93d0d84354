"""Writing maps, their styles, and tables of results."""
