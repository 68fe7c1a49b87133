"""The tuning constants of `bayes` and of `auto`, which builds on it.

They were set by benchmark, except that most of those for cheaper levels and earlier studies are
first guesses.

Lengths are measured on the cube [-1, 1]^D. No size of problem is a cliff: where a part of the
method stops paying, its share fades out between two sizes.
"""


def fade(size: float, ends: tuple[float, float]) -> float:
    """1 up to the first end, 0 from the second, and a straight line between."""
    return min(max((ends[1] - size) / (ends[1] - ends[0]), 0.0), 1.0)


# How many evaluations `auto` gives to the model-based search
SCARCE_RUNS = 300  # all of a budget up to this, where runs are taken to be costly
SCARCE_FADE = (0, 50)  # the same, by the budget beyond that for each parameter
RESTART_FADE = (0, 10)  # the same, once the search has converged and would start again
OPENING_SHARE = 0.2  # of a larger budget, unless the search converges before
OPENING_FADE = (60, 80)  # the same, by budget for each parameter
LONG_OPENING = 100  # the least with integers, choices or several objectives
FAILING_OPENING = 150  # the least if the first results are failures with constraints
MODEL_FADE = (100, 200)  # all of these, and the steps of the model's solver, by dimension

# Descents and evolutions in `auto`
DESCENT_FADE = (200, 400)  # the part of the budget that is open to descents, by dimension
LOUD_NOISE = 1e-4  # as a share of the contrast, above which finite differences are not tried
POLISH_GRADIENTS = 3  # a polish needs the evaluations for this many gradients
WINNER_SHARE, LOSER_SHARE = 0.75, 0.1  # for descents, if they beat evolution and if not
CONSTRAINED_SHARE = 0.5  # for descents from each new best point, under constraints
EVOLUTION_TRIAL = 40  # evaluations per parameter before evolution is compared with descent
COORDINATES_COST = 30  # evaluations per parameter that the coordinate search needs
CHOICE_TURNS = 3  # evaluations of neighbours for each one of evolution, if there are choices
LOCAL_SIGMA = 0.02  # the first spread of an evolution that finishes a descent's work
GIVEN_SIGMA = 0.15  # that around a design from the user
WIDE_SIGMA = 0.4  # that of any other
PATIENCE_ROUNDS = 10  # a point is given up once each worker has finished this many later ones

# The descent
FULL_PRECISION, COARSE_PRECISION = 1e-16, 1e-6  # the rounding of inputs: assumed, and once stuck
WIDEST_PROBE = 0.02  # the longest step of a finite difference
ROUNDINGS_PER_PROBE = 300  # the shortest, in roundings of the inputs
ERROR_PER_MOVE = 0.3  # the rounding of inputs, as a share of the least move that is felt
LAST_DIGITS = 1000  # a change of fewer roundings of the value shows no rounding of inputs
MOST_BLOCKED = 3  # line searches in a row that may meet a failure
MOST_CORRECTIONS = 4  # of one trial point, back inside the limits
STEPS_PER_DIMENSION = 30  # a descent that takes more is too slow

# The surrogate inside evolution
SURROGATE_RESULTS = 160  # the most that it learns from
SURROGATE_FADE = (50, 60)  # the same, by dimension
SURROGATE_PERIOD, SURROGATE_STEPS = 8, 4  # it is tuned every so many updates, by so many steps
SURROGATE_DISTANCE = 0.5  # its points are scaled to this median distance from the mean
NO_TRUST, FULL_TRUST = 0.2, 0.8  # rank correlations at which it saves no runs, and the most

# The searches by coordinates and by neighbours
COORDINATE_PATIENCE = 70  # places tried in each coordinate since any found a lower dip
COORDINATE_ROUNDS = 300  # the most rounds through all coordinates
NEIGHBOUR_STEP = 1.5  # the first and largest step
NEIGHBOUR_GROWTH, NEIGHBOUR_DECAY = 1.3, 0.8  # of the step, after a success and after D misses
HOP_STEP = 0.05  # the step to other integers from which a descent starts

# Several objectives in `auto`, after the model-based search
SUM_SHARE = 0.12  # of the budget, for each search on a weighted sum
LEAST_SUM_SHARES = (0.5, 0.1)  # that they keep, with two objectives and with more
MOST_SUM_SHARE = 0.8  # that they get while they add more hypervolume than variations do
FILLING_SHARE = 0.25  # the end of the budget, in which none starts
SUM_MEMORY = 30  # their results for each parameter over which that gain is averaged
RUNS_PER_SUM = 40  # the least for each search, per parameter
SUM_FLOOR = 0.03  # the weight of the other objectives at an end of the front
HANDED_ON = 100  # latest results, and members of the front, that a search starts with
VARIATION_BATCH = 4  # children at a time
VARIATION_MEMORY = 25  # children of one operator over which its gain is averaged
VARIATION_FLOOR = 0.25  # the share of the children that is spread evenly over the operators
VARIATION_NEIGHBOURS = 6  # members nearby, whose differences are steps

# The initial design
DESIGN_SURPLUS, LARGEST_DESIGN = 3, 12  # its points beyond the dimension, and at most
X0_WIDTH = 0.5  # half the width of its box around `x0`, with several objectives
HINT_WIDTH, HINT_RADIUS = 0.25, 0.3  # that with one objective, and the first radius from there

# The trust region for one objective. A radius is half a side of the box.
FIRST_RADIUS, LARGEST_RADIUS = 0.5, 0.8  # at each start, and at most
BATCH_RADIUS = 0.7  # at each start with more than three workers, who make fewer steps
NOISY_RADIUS = 0.6  # the smallest under noise, where a miss says little
REACH = 3.0  # after a success, the radius goes toward this many times the step
GROWTH, SHRINKAGE = 1.5, 0.8  # the limits of that change
BAD_MISS = 2  # a result that is worse than the median counts as this many misses
GIVEN_RADIUS = 0.8  # around the best design for values that are given, which change by the day
MOST_STRETCH = 4.0  # of one side of the box, by the model's lengths
STALL = 1e-3  # a start has converged when its latest results gain this share of all its gain
STALL_RESULTS = 8  # those latest results, plus one for each parameter and two for each worker
CRAWL, CRAWL_RESULTS = 0.01, 4  # the same for a start that crawls, and is set aside for another
BEHIND = 0.1  # a start is given up when those results gain this share of what it lags behind
RETURNED = 0.12  # or when it comes this near to where another has ended, per coordinate
CHALLENGES = 2  # the best start is finished once this many others have failed to beat it
START_COST, FINISH_COST = 4, 2.5  # the runs that those need, for each parameter and two more
APART = 0.6  # a new start learns from results this far from each optimum, per coordinate
HESSIAN_STEP = 1e-2  # of the differences that give the model's curvature

# The trust region for several objectives
WIDEST, NARROWEST = 0.8, 0.03  # the limits of its radius
WIDENING, NARROWING = 1.3, 0.8  # its change when a result joins the front, and when not
END_PERIOD = 4  # one step in this many works on one objective alone, to reach the front's ends
FLOOR_TIES = 3  # results that share an objective's lowest value, which is then taken for its floor
FLOOR_PERIOD = 3  # such an objective gets only one in this many of those steps
POINTS_PER_MODEL = 4  # of a batch, before another member of the front is modelled
REFERENCE_MARGIN = 0.1  # the reference point lies this share of the span beyond the front
LEAST_TRADE_OFF = 0.03  # a member that gains less for what it loses does not count for that span
DIRECTIONS = 48  # rays along which the hypervolume of two objectives is measured
NODES = 8  # draws of the objectives for each candidate

# Choosing candidates from a model
NOISE_MARGIN = 1.0  # standard deviations of the noise by which a gain must exceed the best
NOISY_MARGIN = 1.8  # the same for one objective in a noisy study, where exploring pays more
FINAL_RUNS, FINAL_SHARE = 4, 0.1  # there, the last runs confirm the best; at most this share
FIRST_ROUND, LATER_ROUNDS = 160, 60  # random steps that are scored in each round
REFINEMENTS = (0.3, 0.1)  # their size in each later round, as a share of the box
SOLVES = ((0.0, 0.5), (1.0, 0.2))  # deviations of optimism, and of margin on the constraints
SOLVER_STEPS, SOLVER_TOLERANCE = 15, 1e-6  # when one solution of the model stops
HEDGED_SHARE = 0.5  # of a batch, chosen by joint draws; the rest believes predicted means
HEDGE_POOL = 60  # random steps among which the joint draws choose
WORTHWHILE = 0.01  # the least share that one more such point must add to the expected gain
HEDGES = (  # the share of the box, the optimism and the margin of further solutions for them
    *((1, 0, 0), (1, 0, 1), (1, 0, 2.5)),
    *((0.3, 0, 0.5), (0.3, 0, 2), (0.1, 0, 1.5)),
    *((1, 1, 0.5), (1, -1, 1.5)),
)
MOST_BELIEVED = 32  # a larger batch is made up with random steps from its first points

# Choosing the rows of a pool
POOL_DESIGN = 4  # results before a model chooses
POOL_SAMPLE = 300  # random rows, among which the first are chosen
POOL_SCORED = 1000  # random rows that are scored, in a pool of more than twice as many
POOL_LEADERS, POOL_NEIGHBOURS = 3, 250  # then so many around each of their best, and the incumbent
POOL_SHORTLIST = 100  # the best rows, which are scored again for each further one of a batch
POOL_BELIEVED = 100  # a larger batch is made up with the next best

# Modelling the outputs of a study with a formula or cases
MOST_SEPARATE = 20  # outputs that get a process each; more share one, by their components
SHARED_PERIOD = 2  # that one is tuned every so many fits
DRAWN_LEADERS, FORMULA_DRAWS = 5, 16  # points of a round whose draws go through the formula
JOINT_DRAWS = 128  # for each point among which a batch is chosen, or whose cases are ordered
STEP_LENGTHS = (0.5, 2.0)  # multiples of the step to a solution of the model that are also scored
NEARBY = 8  # results between which the usual error of a prediction is measured
MOST_BIAS = 3.0  # deviations by which those errors are taken to raise what the formula gives
LEAST_LEVELS = 3  # of an integer, that the box reaches each way
DISCRETE_REFINEMENTS = (1.0, 0.5)  # further rounds of random steps, with integers or choices
MOST_OUTPUTS = 20_000  # with more, only the value and the constraints are modelled
KEPT_OUTPUTS, KEPT_WITH_OUTPUTS = 100_000, (40, 300)  # numbers; the fewest and the most results
SAME_PLAN = 1e-3  # a point that was moved less than this keeps the order of its cases

# Cheaper levels and earlier studies
ROUND_SHARE, MOST_ROUNDS = 0.1, 4  # of the budget for a round of cheaper runs, and their number
LONGEST_ROUND = 50  # runs for each parameter, however cheap they are
UNKNOWN_BUDGET = 50  # rounds are planned for this one if none is given
NEW_BEST = 0.02  # a round's best design gets a true run if it is this far from those that had one
SURPRISE = 0.5  # a source is probed if it errs by this share of the spread of its results
SPREAD_SAMPLE, PROBES = 8, 3  # results far apart that give that spread, and those that are run
PROBE_DISTANCE = 0.25  # after a restart, results this far from the best are taken for probes
RELATED_PER_DIMENSION, RELATED_ROOM = 10, (60, 120)  # results in a model that has sources
RELATED_SPACING = 0.05  # the least distance between those of a source, as a share of the radius
OUTPUTS_AFTER = 2  # true results for each parameter, from which outputs are modelled instead

# Huge values that stand for failures
PENALTY_GAP = 1e3  # a penalty lies this many times the range of the other values above them
REPEATED_PENALTY_GAP = 2.0  # that is enough for one highest value that keeps coming back
PENALTY_SAMPLE = 60  # `auto` looks for them among so many first results, which lie far apart

# What is kept, so that the cost of a step stays flat
KEPT_BY_AUTO, KEPT_NUMBERS = 600, 200_000  # results, and their coordinates in all
KEPT_BY_MODEL, KEPT_BY_PARETO = 500, 400  # results, for one objective and for several
KEPT_OF_CURVE, KEPT_OF_SURFACE = 1000, 300  # members of a front of two objectives, and of more
