"""What the driver and its caller agree on."""

# The driver's memory between calls: where the run that is under way has got to.
RUN, EDGE, TIME, STEPS, RANDOM, BEGUN, CULPRIT, MEMORY = range(8)

# Numbers that it is given, and its clock.
SCALE, EPSILON, NOW = range(3)

# The report on each run: when it was last free of infection (NaN if it is not at the end), its new
# infections, and whether infection came back.
FREE_SINCE, INFECTIONS, RETURNED, REPORT = range(4)

# For each event, the last run in which it ran backwards or found nobody to move, and how many did.
LAST_REVERSED, LAST_BLOCKED, REVERSED, BLOCKED, NOTES = range(5)

# What a call returns.
FINISHED, PAUSED, NO_RATE, TOO_MANY_STEPS, TOO_MANY_PEOPLE = range(5)

MOST_STEPS = 100_000_000
