"""The part of the annealing that is compiled. It checks no index and allocates nothing."""
