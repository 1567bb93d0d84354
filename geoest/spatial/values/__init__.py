"""What the cells of a column hold: numbers, angles, dates, classes, censored values and codes for no data."""
