"""Finds every rule of a plant that a schedule breaks.

It shares only ``domain.model`` with the solvers: the plant as it was read and rounded, its table of changeovers and its
calendars' working times. It reads the policies itself, and uses none of the routes, cleanings or closures that are
worked out for the solvers. ``domain.repair.checker`` adds the rules that tie a revision to the past and the freeze.
That one takes the ``Situation`` as given, as the solvers do, so it cannot find a fault in the replay or the classes.
"""
