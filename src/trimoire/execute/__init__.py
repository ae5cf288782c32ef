"""Engines, threads, MPI, the worker, and the packing of tasks into jobs."""
