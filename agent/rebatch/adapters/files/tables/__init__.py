"""Finds plants, orders, events and schedules in sheets, and lays them out as sheets."""
