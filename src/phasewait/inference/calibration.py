"""The numbers of inference that were chosen, and not derived, each with its reason.

None of them is a margin on the claim. They decide which resolution is assumed if the user gives
none, when a premise counts as broken, how well a fit uses the data, and when a result counts as
determined. After changing one, run the studies in `benchmarks/` on new seeds. A number that
concerns one module alone stands at the top of that module.
"""

# ---- The claim

RISK = 0.05  # the probability allowed for the claim to exceed σ
# The record is cut into this many blocks: enough for Student's t to be near normal, yet few enough
# for each block to be far longer than a wait.
BLOCKS = 40
FOLDS = 5  # groups of blocks in the cross-validation; more folds gain little, and cost time
# The resolution τ that is assumed if the user gives none, in mean dwells. A larger one would cover
# more instruments, but leave little of a cycle's current.
CAUTIOUS_SHARE = 1 / 5
# A filter that hides some dwells also shortens dwells up to this many times as long. Under driving
# that inflates σ̂_n, so τ is then at least this many times the dead time that the record shows.
DISTORTED_DWELLS = 2
# A passage is a dwell that is entered from one level and left for another. τ lies beyond all
# lengths at which passages are this many times more frequent than an exponential predicts.
EXCESS_PASSAGES = 1.5
# τ is at least this many frames, since a frame that straddles a jump can show any level.
CAUTIOUS_FRAMES = 2

# ---- Tests of the premises

FALSE_ALARM = 1e-3  # the probability that a test wrongly finds a fault, which weakens the claim
# A return is a wait that ends with the reverse of the event that began it. At one phase, the
# density of short returns falls with the wait in equilibrium, and can rise only slowly elsewhere.
# So a rise by more than this factor, within this share of the shortest returns, shows a dead time.
DEAD_TIME_RISE, SHORTEST_RETURNS = 2.0, 0.25
# Frames that hide a share of the dwells move the bounds by about that share. It counts as a fault
# above UNRESOLVED_SHARE, or above UNRESOLVED_NOISE times 1/√events, the scale of the noise.
UNRESOLVED_SHARE, UNRESOLVED_NOISE = 0.01, 3.0
# A phase bin holds a range of rates, which correlates successive waits by up to about this much.
BINNED_CORRELATION = 0.02
DRIFT_DEGREE = 5  # a polynomial of this degree finds drift of up to two cycles over the record
# Powers in the periodogram, in units of the noise, which exceeds a power P with the probability
# e^−P. The noise is itself estimated, so a peak in a search must pass its threshold by
# RHYTHM_EXCESS. Near a stated period, one peak above CLEAR_LINE is significant, and the lack of any
# above FAINT_LINE gets a warning.
RHYTHM_EXCESS, CLEAR_LINE, FAINT_LINE = 5.0, 30.0, 10.0
# The observed rates are searched for an error of the clock of up to CLOCK_SEARCH periods. If they
# cannot measure the error, the claim allows for CLOCK_TOLERANCE periods.
CLOCK_SEARCH, CLOCK_TOLERANCE = 0.05, 0.01
CLOCK_RISK = 0.01  # the probability that the clock's error lies outside its measured range
# This many events with no reverse are significant: at equilibrium, their probability is 2^−8.
ONE_WAY = 8

# ---- Warnings

BIASED_SHARE = 0.1  # missing this share of the dwells biases a rate beyond its usual interval
MOST_OCCUPATION = 1.05  # occupations may sum to this, as extrapolated rates are slightly biased
FEWEST_PHASE_STEPS = 30  # with fewer steps of the clock in a period, the curves are blurred
# Segments with fewer waits than this, on average, get a warning. SHORT_LIST is for a list of
# transitions, and SHORT_TRACE for a record that also shows the unfinished dwells at its ends.
SHORT_LIST, SHORT_TRACE = 50, 10

# ---- Regressions

# The widths of the normal priors on the terms, in units of a logarithm. Each is about the largest
# term that rates which vary by a factor of e^3 produce. Narrower ones bias the estimators low.
PHASE_PRIOR, HAZARD_PRIOR, POWER_PRIOR = 3.0, 4.0, 10.0
AVERAGED_PRIOR, RESOLVED_PRIOR, HELD_OUT_PRIOR = 1.5, 2.2, 2.0
# To be selected, a term must gain this much χ² beyond Akaike's criterion. Large families of terms
# have a higher penalty, as one of their members is more likely to stand out by chance.
ODDS_PENALTIES = {"wait": 1, "start*wait": 2, "end*wait": 2, "sum": 2, "difference": 2, "lag": 3}
SLOPE_PENALTY = 2.0
# These penalties are for terms that show a window of waits to be too wide. A "spike" is a fast
# exponential; many decay times are tried, so its penalty is high.
MISFIT_PENALTIES = {"cubic": 3.0, "bend": 6.0, "transient": 5.0, "spike": 18.0}
JUMP_EVIDENCE = 30.0  # a jump in the driving needs this χ², to exceed chance among 4,096 phases
# Waits are sorted by length into RANKS quantile bins, or into fewer if also binned by phase.
RANKS, RANKS_WITH_PHASES = 64, 12
FEWEST_WAITS = 20  # a fit needs at least this many waits
# A hazard is fitted to at most this share of the waits, and to WINDOW_SCALE n^−1/5 of n waits.
# With that power, bias shrinks as fast as noise.
WINDOW_SHARE, WINDOW_SCALE = 0.7, 4.0
RATE_SPAN = 2.5  # a rate needs waits that span at least this factor
BLURRED_EXCESS = 1.5  # a rate is undetermined if rounding hides this many times the expected waits
# The probability of mistaking a single state for several, which only makes its rates less precise.
MEMORY_RISK = 0.05

# ---- M_IJ, the power of t in eq. 7. On the reference networks, fewer than 1 in 100 are wrong.

POWER_ERRORS = 3.0  # a power is ruled out if it lies this many standard errors from the fit
MISFIT_ERRORS = 3.5  # a deviation from the fitted form counts from this many standard errors on
SHARED_STATE_ERRORS = 4.5  # two states differ if a log-rank test exceeds this many standard errors
# The truncation error of a fitted power, upwards and downwards. It is given as a share of the
# change that the last term of the series made.
POWER_MAY_RISE, POWER_MAY_FALL = 0.45, 0.2
# A power M is accepted if its upper limit is below M plus this. The first number is for M ≤ 1, and
# is stricter because those powers decide the graph.
NEXT_POWER = 0.7, 0.85

# ---- Pooling of long waits

# Three thresholds, in standard deviations, for the test that a wait's end depends on its start.
MEMORY_LEVELS = 15.0, 5.0, 3.5
# Pooling starts later than the second threshold, by this many times the time from the first to the
# second. The dependence has then decayed far below the noise.
MEMORY_MARGIN = 4.0
# The variance that remaining memory may add to pooled counts, as a share of the Poisson variance.
LEFTOVER_MEMORY = 0.25
# It takes about FEW_FOR_SLOPE reversed waits to show how the log ratio of forward and reversed
# waits changes with their length, and FEW_FOR_PHASE to show how it changes with the phase.
FEW_FOR_SLOPE, FEW_FOR_PHASE = 15, 50

# ---- Upper ends of the intervals of σ̂_Ψ and σ̂_ψ

# No record limits a divergence from above: rare waits may hide any amount. So the upper ends allow
# for terms too weak to be selected. The first two numbers are the χ² allowed per selected term, and
# the third per unit of variance of the log ratio. They were set on simulations; no claim uses them.
AVERAGED_OVERLOOKED, RESOLVED_OVERLOOKED, OVERLOOKED_VARIANCE = 1.5, 3.0, 8.0
# A wait with no reverse has an unknown log ratio, and is allowed this much more than its fit. That
# is what it adds if its reverse is e² times rarer than the half count that the fit assumes.
UNKNOWN_LOG_RATIO = 2

# ---- The escape bound

# The escape bound uses this many harmonics. Omitting higher, noisy ones can only lower the bound.
ESCAPE_HARMONICS = 3
ESCAPE_SPAN = 10  # a slope needs waits that span at least this factor
# A slope is far noisier than a rate, so its fit starts from this share of the waits, and a
# misfit narrows the window.
ESCAPE_SHARE = 0.9
ESCAPE_PENALTIES = {"misfit": 5.0} | {key: MISFIT_PENALTIES[key] for key in ("transient", "spike")}
ESCAPE_WINDOW = 1 / 4  # in periods, the longest wait fitted; a cubic cannot follow longer ones
LARGEST_AFFINITY = 3.0  # the cap on ln(flux/back flux), as a smaller back flux is lost in noise
