"""The part of the annealing that is compiled. It checks no index and allocates nothing.

Numba cannot type an assignment expression (``:=``) in a condition, so the kernel has none.
"""
