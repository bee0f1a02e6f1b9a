"""Plays a plant floor that takes its own time, led by Rebatch or by a baseline, and keeps the score."""
