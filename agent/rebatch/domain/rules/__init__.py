"""When a task may start: cleanings, closed units, and the routine that times an order of work."""
