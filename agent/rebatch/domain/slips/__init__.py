"""Slips: reports that are off the plan, overdue tasks and pauses. They move times, and seldom anything else."""
