"""What every solver is given: the operations to place, its time, and the best solution so far."""
