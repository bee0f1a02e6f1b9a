"""Simulated annealing, compiled by Numba. docs/explanation/solver.md describes it."""
