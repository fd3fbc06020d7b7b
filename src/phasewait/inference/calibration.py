"""The numbers of inference that were chosen, and not derived, each with its reason.

None of them is a margin on the claim. They decide which resolution is assumed if the user gives
none, when a premise counts as broken, how well a fit uses the data, and when a result counts as
determined. After changing one, run the studies in `benchmarks/` on new seeds. A number that
concerns one module alone stands at the top of that module.
"""

# ---- The claim

RISK = 0.05  # the probability allowed for the claim to exceed σ
BLOCKS = 40  # enough for Student's t to be near normal, yet each far longer than a wait
FOLDS = 5  # each fit sees four fifths of the record; more folds gain little, and cost time
# The resolution τ that is assumed if the user gives none, in mean dwells. A larger one would cover
# more instruments, but leave little of a cycle's current.
CAUTIOUS_SHARE = 1 / 5
# A filter that hides some dwells shortens those up to this many times as long. Under driving that
# inflates σ̂_n, so τ then lies this far beyond a dead time that the record shows.
DISTORTED_DWELLS = 2
# A passage is a dwell that is entered from one level and left for another. τ lies beyond all
# lengths at which passages are this many times more frequent than an exponential predicts.
EXCESS_PASSAGES = 1.5
# τ is at least this many frames, since one that straddles a jump shows any level.
CAUTIOUS_FRAMES = 2

# ---- Tests of the premises

FALSE_ALARM = 1e-3  # what each test aims at. An alarm only weakens the claim, but it also misleads.
# A return is a wait that ends with the reverse of the event that began it. At one phase, the
# density of short returns falls with the wait in equilibrium, and can rise only slowly elsewhere.
# So a rise by more than this factor, within this share of the shortest returns, shows a dead time.
DEAD_TIME_RISE, SHORTEST_RETURNS = 2.0, 0.25
# Frames that hide some share of the dwells move the bounds by about as much. That matters from
# this share on, or once it is this many times 1/√events, the scale of the noise.
UNRESOLVED_SHARE, UNRESOLVED_NOISE = 0.01, 3.0
# A phase bin holds a range of rates, which correlates successive waits by up to about this much.
BINNED_CORRELATION = 0.02
DRIFT_DEGREE = 5  # a polynomial that follows two cycles; the periodogram takes over at three
# Powers in the periodogram, in units of the noise, which exceeds a power P with the probability
# e^−P. The noise is itself estimated, so a peak in a search must pass its threshold by
# RHYTHM_EXCESS. Near a stated period, one peak above CLEAR_LINE is significant, and the lack of any
# above FAINT_LINE gets a warning.
RHYTHM_EXCESS, CLEAR_LINE, FAINT_LINE = 5.0, 30.0, 10.0
# In periods: the error of the clock that the observed rates are searched for, and the error that
# is allowed for where they cannot show it.
CLOCK_SEARCH, CLOCK_TOLERANCE = 0.05, 0.01
CLOCK_RISK = 0.01  # that the true error lies outside the range that the rates allow
# So many events with no reverse are significant: at equilibrium, their probability is 2^−8.
ONE_WAY = 8

# ---- Warnings

BIASED_SHARE = 0.1  # of missed dwells, from which the bias of a rate outgrows its usual interval
MOST_OCCUPATION = 1.05  # allows for the bias that extrapolating each rate may leave
FEWEST_PHASE_STEPS = 30  # steps of the clock in a period, below which the curves are blurred
# Waits in a segment, below which its ends matter: for a list of transitions, and for a record
# that shows the cut dwells.
SHORT_LIST, SHORT_TRACE = 50, 10

# ---- Regressions

# The widths of the normal priors on the terms, in units of a logarithm. Each is about the largest
# term that rates which vary by a factor of e^3 produce. Narrower ones bias the estimators low.
PHASE_PRIOR, HAZARD_PRIOR, POWER_PRIOR = 3.0, 4.0, 10.0
AVERAGED_PRIOR, RESOLVED_PRIOR, HELD_OUT_PRIOR = 1.5, 2.2, 2.0
# The χ² that a term must gain beyond Akaike's criterion, by family. Large families have a higher
# penalty, as one of their members is more likely to stand out by chance.
ODDS_PENALTIES = {"wait": 1, "start*wait": 2, "end*wait": 2, "sum": 2, "difference": 2, "lag": 3}
SLOPE_PENALTY = 2.0
# The same for the terms that show a window of waits to be too wide. A "spike" is a fast
# exponential; many decay times are tried, so its penalty is high.
MISFIT_PENALTIES = {"cubic": 3.0, "bend": 6.0, "transient": 5.0, "spike": 18.0}
JUMP_EVIDENCE = 30.0  # χ² of a jump in the driving: beyond chance in a search of 4,096 phases
# Quantile bins of the wait; fewer if the table also has the phases at both ends of a wait.
RANKS, RANKS_WITH_PHASES = 64, 12
FEWEST_WAITS = 20  # nothing is fitted to fewer waits than these
# A hazard is fitted to at most this share of the waits, and to WINDOW_SCALE n^−1/5 of n waits.
# With that power, bias shrinks as fast as noise.
WINDOW_SHARE, WINDOW_SCALE = 0.7, 4.0
RATE_SPAN = 2.5  # a rate needs waits that span at least this factor
BLURRED_EXCESS = 1.5  # a rate is refused if the waits lost in the rounding exceed it by this factor
MEMORY_RISK = 0.05  # of taking a level for several states; that only makes its rates less precise

# ---- M_IJ, set on the reference networks so that a wrong power is rarer than 1 in 100

POWER_ERRORS = 3.0  # standard errors that rule out a power
MISFIT_ERRORS = 3.5  # standard errors of a misfit, of which each window tests several
SHARED_STATE_ERRORS = 4.5  # the same for the log-rank test, which is repeated at every age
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
# Below about these numbers of reversed waits, the slope of the log ratio is undetermined, and so
# is its change with the phase.
FEW_FOR_SLOPE, FEW_FOR_PHASE = 15, 50

# ---- Upper ends of the intervals of σ̂_Ψ and σ̂_ψ

# No record limits a divergence from above: rare waits may hide any amount. So these ends allow
# for terms that fell short of being selected, worth this much χ² for each that was, and for each
# unit of variance of the log ratio. They were set on simulations, and no claim uses them.
AVERAGED_OVERLOOKED, RESOLVED_OVERLOOKED, OVERLOOKED_VARIANCE = 1.5, 3.0, 8.0
# A wait with no reverse has an unknown log ratio, and is allowed this much more than its fit. That
# is what it adds if its reverse is e² times rarer than the half count that the fit assumes.
UNKNOWN_LOG_RATIO = 2

# ---- The escape bound

# Higher harmonics are below the noise of a slope; leaving them out only lowers the bound.
ESCAPE_HARMONICS = 3
ESCAPE_SPAN = 10  # a slope needs waits that span at least this factor
# A slope is far noisier than a rate, so its fit starts from this share of the waits, and a
# misfit narrows the window.
ESCAPE_SHARE = 0.9
ESCAPE_PENALTIES = {"misfit": 5.0} | {key: MISFIT_PENALTIES[key] for key in ("transient", "spike")}
ESCAPE_WINDOW = 1 / 4  # of the period; over longer waits, a cubic no longer follows the harmonics
LARGEST_AFFINITY = 3.0  # of a hidden flux: a back flux below e^−3 is lost in the noise of a slope
