"""Vectors, ranks, threads, compilation, memory and the clock."""
