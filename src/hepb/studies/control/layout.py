"""The numbers on which the compiled stepper and its caller agree."""

# Positions in the settings. An absolute tolerance for each state begins at ATOL.
RTOL, LONGEST, REACHED, ATOL = range(4)
# Why a forward pass failed.
NO_RATE, TOO_MANY = -1, -2
