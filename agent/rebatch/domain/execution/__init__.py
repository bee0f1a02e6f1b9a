"""What has really happened: a window's reports, its outages, and the replay of the schedule against them."""
