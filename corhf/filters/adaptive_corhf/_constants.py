"""Every constant of the adaptive CoRHF, with its reason. docs/method/adaptive.md has the symbols.

They were chosen on the set-ups of the records and on random fields, with other seeds than are
reported. Those of local inflation, which any filter can use, are in `maths/local_inflation.py`.
"""

import numpy as np

# Which update.

# The mean redundancy from which the observations are taken at once. The Lorenz models, where the
# serial update wins, stay below it. Fields on which its errors compound lie above.
REDUNDANT = 20.0
# A cycled run changes its update only beyond these. An ensemble that is wide for a cycle or two is
# far from Gaussian then, and needs the serial update most.
LEAVING, ENTERING = 10.0, 200.0
# REDUNDANT for a state of several variables or levels. The serial update treats each cell in its
# own way, which upsets the balances between them. So a cycled run of such a state never goes back
# to it.
BALANCED = 2.0
# An observable is a curved function of a cell if a parabola explains this much more of its variance
# than a line. A skewed marginal alone stays below it.
CURVED = 0.25

# The batch update.

# The powers that a bounded variable may take: logarithm, roots, or none.
POWERS = 0.0, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 1.0
# None is taken where the logarithms of a cell's members have a greater sd, as for rain of 10⁻¹⁵
# beside rain of 10⁻³. No power makes those normal, and each would magnify their noise.
WIDEST_LOG = 2.5
# Beyond the greatest member, the way back from a power follows it for this factor, and then goes on
# in a straight line. So no extrapolation is exponential.
REACH = 5.0
# This share of a variable's values at its least or its greatest makes that a bound.
TIED = 0.05
# Rounds of expectation propagation, and how much of each round's change is taken. More gain
# nothing.
ROUNDS, DAMPING = 2, 0.7
# A stand-in has at least this share of its prior's precision, since none can be negative.
WEAKEST = 0.01
# Generalized cross-validation gives all members the same leverage. It understates the error as if
# there were so many more degrees of freedom left than there are.
LEVERAGE = 3.0
# Cross-validation overstates the error of cycled members, which are not independent draws, and of
# censored ones, whose misses are partly those of their filled-in values. There only this share of
# the variance that it adds is taken.
DOUBTED = 0.6
# In cycling, an innovation counts for at most so many sd, or as many times the usual innovation if
# that is greater. The members cannot represent what such an observation saw, say a storm that all
# of them lack. To fit it would shock the model, and inflation would not bring it about.
GROSS = 2.0

# What is learnt.

# Fewer members show no gain of the empirical copula, and fewer cells or observations show nothing.
FEWEST = 8
# A layer takes nothing from a set of observations whose skill is below the first of these numbers
# of standard errors, and its full share from the second on.
CHANCE, CERTAIN = 1.5, 2.5
# A kind of observation is of use to a layer if alone it lowers the squared error by this share.
USEFUL = 0.02
# A model's variables and levels are in balance, and are kept so by being updated alike. So a
# half-width or a set of observations of one's own must lower the squared error by this share. That
# also saves factorizations.
WORTHWHILE = 0.04
# The same in cycling, where the model turns each imbalance into errors of its own.
WORTHWHILE_CYCLED = 0.15
# For the same reason, the share of one of several levels is raised from the first of these on, and
# is 1 from the second on.
PARTLY, WHOLLY = 0.3, 0.6
# In cycling, the layers of a field that have had a share of 1 keep it until their mean falls to
# this.
LAPSED = 0.1
# In cycling a taper also wears away the true correlations that it cuts, so it is this many rungs
# wider.
WIDER = 1
# The observations judge a squared error to about this share, so half-widths that differ by less are
# averaged.
UNSURE = 0.03
# About how many looks at a cycled ensemble the running means hold.
MEMORY = 8
# The variances that may be added to the stated errors, as shares of the members' variance.
ADDED = 10 ** np.arange(-3.5, 1.6, 0.5)
# The nats by which the observations must prefer that to the stated errors.
EVIDENCE = 5.0

# The serial update.

# The empirical copula gets weight once its gain passes (THRESHOLD + MULTIPLICITY √log k)/√N, for k
# observations in reach, and all the weight RAMP further on. Below that, chance passes for
# structure.
THRESHOLD, MULTIPLICITY, RAMP = 1.5, 2.0, 0.3
# Donors start to count when the members' moves differ by this sd, and count in full at that one. A
# member that hardly moves would else get a donor from another branch.
WEAK, STRONG = 0.05, 0.5
# The noise that parts the members who share a donor has 1/N of the residuals' variance, and this
# much more for each sd of extrapolation, where a donor says little.
EXTRAPOLATION = 4.0
# However surprising the observations, they widen the residuals to no more than this many prior sd.
WIDEST = 2.0
# A move of the mean by more than this many sd is an extrapolation, which a curve may not follow.
EDGE = 2.5
# Tied scores are drawn afresh for an observable that explains this share of their variance.
TELLING = 0.1
