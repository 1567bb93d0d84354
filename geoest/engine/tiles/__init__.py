"""Exact kriging of many targets from one matrix, through the far field of each tile."""
