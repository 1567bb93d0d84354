"""The public functions that take points: their signatures and their documentation. Each hands over to a job.

A function names its options one by one, for editors and `help`, and `pick` gathers them into their groups.
"""
