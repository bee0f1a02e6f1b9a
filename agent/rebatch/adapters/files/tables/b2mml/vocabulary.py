"""Rebatch's own names in B2MML, for what the standard has no element for."""

ORDER, BATCH, CLEANING, NOTHING = "rebatch:order", "rebatch:batch", "rebatch:cleaning", "rebatch:nothing"
"""Process segments, beside the plant's stages. The last fills a document that the schema does not let be empty."""
PRIORITY, CUSTOMER, LEAVE = "rebatch:priority", "rebatch:customer", "rebatch:leave"
FROM, TO, WASH = "rebatch:from", "rebatch:to", "rebatch:wash"
ENTER, AFTER, LATE = "rebatch:enter", "rebatch:after", "rebatch:late_seconds"
"""These nine are parameters of segments."""
