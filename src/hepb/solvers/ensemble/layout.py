"""What the driver and a model's compiled functions agree on."""

# Rows of the table, each with one number for each lane.
(
    T,  # the time reached
    H,  # the next step to try
    LAST_H,  # the step just tried
    STOP,  # the next break, or the end
    LOW,  # rates are computed at times from LOW to HIGH, just inside the breaks
    HIGH,
    NEXT,  # the next time at which outputs are wanted
    COUNTDOWN,  # steps until the driver next looks at the run
    ERROR,  # the square of the last step's error, in tolerances
    MEMORY,  # log2 of the last accepted ERROR
    SLACK,  # how far below zero rounding can take a state
    FLOOR,  # the driver is told when a state is below this
    RTOL,
    ATOL,
    LONGEST,
    SHORTEST,
    ORDERED,  # 1 if the knots of every schedule rise
    SUM,  # a running total over the states
    CLOCK,  # the time of a stage
    HEAD,  # the number of these rows
) = range(20)

# Then come blocks with a row for each state, in this order.
(
    Y,
    F,  # the rates at Y
    GIVEN,  # the start, or NaN where its formula applies
    FRESH,  # where `prepare` puts the start, and `restart` the rates
    NEAR_Y,  # another point at the same time as Y, and its rates
    NEAR_F,
    DENSE,  # four blocks: the polynomial that spans the last step
) = range(7)
BLOCKS = DENSE + 4

# How a run ended.
DONE, STIFF, BAD_DRAW, BAD_KNOTS, BAD_START, NO_RATE, BLOWN_UP, STALLED = range(8)

# The columns of the report on each run. NEGATIVE is 1 + the first state that went below zero.
# A STIFF run is taken up again at WHEN, with the step STRIDE and the output time numbered PLACE.
STATUS, WHEN, NEGATIVE, STEPS, STRIDE, PLACE, REPORT = range(7)
