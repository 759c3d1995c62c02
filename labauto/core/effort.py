"""Limits on work. None of them decides what is significant: they trade time against the chance of missing something."""

ITERATIONS, ROUGH_ITERATIONS, PULL_ITERATIONS = 120, 1, 40  # of one fit

PROBES = 5  # frequencies that get random starts first
COARSE_POINTS = 96  # of the first grid; each further grid is four times finer
ROUND_FITS, ROUND_FLOPS = 160, 1e9  # in a round of starts, and in one iteration of it: large problems get fewer
SPARE_ROUNDS, FITS_A_POINT = 40, 20  # the search's budget, which only a device that the steps barely see can spend
RIVALS = 8  # solutions kept at one frequency

VOTERS = 200  # frequencies that vote on a weak sign
ALL_FLIPS_UP_TO = 6  # ports
WEAK_FLIPS, SHOWN_FLIPS = 200, 500  # tried on the fit, and on a closed form's sign steps
JOINT_SIGNS, WITNESSES = 8, 16  # that a closed form settles at once, and the steps that it asks

CLOSED_FORM_POINTS, SURVEYED_POINTS = 4096, 5  # solved at once; and those at which steps are recognised
LOAD_SETS, LOAD_ANCHORS, HUBS = 32, 24, 3  # tried in recognising them
ALL_MINORS_UP_TO = 5  # ports; beyond this the 2ⁿ − 1 minors are too many to solve together
ROOT_WITNESSES = 64  # steps that are asked to refute a root
SMOOTHING_ROUNDS, FREED_FEATURES = 4, 40  # choices of λ, and the features that are freed after each

DIAGNOSED_POINTS, SEARCHED_POINTS = 12, 5
REFITTED_STEPS = 24  # of those that the linear screening ranks highest
REFIT_FLOPS = 3e7  # in one iteration of them all. Beyond it, and beyond three, only the likely ones are refitted
EXCHANGED_STEPS, FREED_PARTS = 8, 12  # of those that fit worst
SEARCHED_MISTAKES = 2
TRIAL_FLOPS = 1e5  # in one iteration of all trials' searches; at least three are searched

CANDIDATE_STEPS = 120  # of each kind, for advice
ADVISED_UNKNOWNS, ADVISED_SIGNS = 300, 8  # beyond which no step is worked out

COMPARED_STEPS, COMPARED_POINTS = 400, 200  # in the search for sweeps that did not change
PORTS_APART = 8  # whose connections each count by the worse of being remade and left in place; more go in two sets
BENT_DRAWS = 6  # of the error, on which second order is tried
PULLS, PULL_FLOPS = 12, 5e7  # towards random devices where first order fails, and in one iteration of each

EARLY_POINTS, EARLY_STEPS, EARLY_UNKNOWNS = 5, 24, 300  # in a check while measuring, which somebody waits for
EARLY_STARTS, EARLY_ITERATIONS = (2, 6, 16), 40  # random ones, in each round until the steps agree
EARLY_TRIALS, EARLY_RIVALS = 48, 4  # mistakes that are tried on a small device, and those that get a full fit
