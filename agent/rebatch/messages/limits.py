"""How large input may be. Each limit is well above real use, and keeps one message from holding up the rest."""

MOST_BYTES = 32 * 2**20
"""Of a definition with its schedule."""
MOST_EVENT_BYTES = 2**16
"""Of any other event."""
MOST_REVISION_BYTES = 60 * 2**20
"""Of a revision with its headers, which must fit the largest message that topics are created for."""
MOST_NESTING = 32
MOST_STAGES = 100
MOST_UNITS = 1000
MOST_PRODUCTS = 5000
MOST_STEPS = 200
"""Of one recipe."""
MOST_LINKS = 1000
"""Of one recipe: the entries under ``after``."""
MOST_TIMES = 5_000_000
"""Processing times, with a stage's counted once for each of its units."""
MOST_RULES = 10_000
"""Of each kind: changeover tables, forbidden pairs, connections and calendars."""
MOST_CHANGEOVERS = 20_000_000
"""Listed times, counted once for each unit that they hold on."""
MOST_RESOURCES = 100
MOST_MATERIALS = 10_000
MOST_SUPPLIES = 20_000
"""That are listed at once, over all materials."""
