"""The rescheduling rules of docs/reference/model.md. Pure: no I/O and no clock."""
