"""The numbers of inference that were chosen, and not derived, each with its reason.

None of them is a margin on the claim: its limit follows from `held_out` for any choice. They
decide when a premise counts as broken, how well a fit uses the data, and how wide the two-sided
intervals are. After changing one, run the studies in `benchmarks/` on new seeds.
"""

# ---- The claim

RISK = 0.05  # that the claim exceeds σ
BLOCKS = 40  # enough for Student's t to be near normal, yet each far longer than a wait
FOLDS = 5  # each fit sees four fifths of the record; more folds gain little, and cost time

# ---- Tests of the premises

FALSE_ALARM = 1e-3  # of each test. An alarm only weakens the claim, but it also misleads.
# The density of quick returns falls with the wait in equilibrium, and can rise only slowly
# elsewhere. A dead time is a rise by more than this factor, within the shortest returns.
DEAD_TIME_RISE, SHORTEST_RETURNS = 2.0, 0.25
# Frames that hide this share of the dwells move the bounds by about as much, which a record of
# 10^5 events begins to resolve.
UNRESOLVED_SHARE = 0.01
# A phase bin holds a range of rates, which correlates successive waits by up to about this much.
BINNED_CORRELATION = 0.02
# In periods: the error of the clock that the observed rates are searched for, and the error that
# is allowed for where they cannot show it.
CLOCK_SEARCH, CLOCK_TOLERANCE = 0.05, 0.01
CLOCK_RISK = 0.01  # that the true error lies outside the range that the rates allow

# ---- The escape bound

ESCAPE_WINDOW = 1 / 6  # of the period, over which a cubic follows the first two harmonics
LARGEST_AFFINITY = 3.0  # of a hidden flux: a back flux below e^−3 is lost in the noise of a slope
