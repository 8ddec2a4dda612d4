# The built-in experiments. Any config can name one in `run`, change its keys under `experiments`,
# or start another from it with `base`. docs/reference/keys.md describes the keys, and
# docs/method/records.md the sources. A `half_width` here goes to every filter that does not learn its own.

# `corhf experiments` shows the comment just above each, and lists its first sentence.

# The CoRHF paper's Lorenz '63, of which only the distance from an equilibrium is observed. The
# paper is by Subrahmanya, Bessac, Popov and Sandu (arXiv:2505.01918).
lorenz63:
  model: {name: lorenz63, step: 0.01}
  warmup: 20
  interval: 0.5
  cycles: 5500
  spinup: 500
  observations:
    # From the equilibrium (√72, √72, 27).
    operator: {name: distance, centre: [8.48528137423857, 8.48528137423857, 27]}
    error: half_normal
    scale: 1
  initial: {spread: 1}
  trajectories: 36
  members: [25, 50, 100, 250]
  filters: [enkf, engmf, rhf, qceff, corhf, bootstrap]
  settings:
    rhf: &adaptive_tails {tail: adaptive, perturb: true}
    qceff: *adaptive_tails
    corhf: *adaptive_tails
    bootstrap: {members: [10000], keep: {trajectories: 1, every: 100}}

# The CoRHF paper's Lorenz '96, with the absolute value of every other variable observed. The errors
# are half-Cauchy.
lorenz96:
  model: {name: lorenz96, step: 0.05}
  warmup: 20
  interval: 0.2
  cycles: 2200
  spinup: 200
  observations:
    operator: {name: absolute, stride: 2}
    error: half_cauchy
    scale: 0.1
  initial: {spread: 0.5}
  trajectories: 36
  members: [20, 40, 80, 160]
  half_width: 4
  filters: [enkf, engmf, rhf, qceff, corhf]
  settings:
    rhf: &flat_tails {tail: flat, perturb: true}
    qceff: *flat_tails
    corhf: *flat_tails

# The next five have the steps, lengths, spin-ups and initial spreads of DAPPER's set-ups of the
# same names, but start on the attractor.

# Sakov and Oke (2008): all of Lorenz '96, observed at every step.
sakov2008: &sakov2008
  model: {name: lorenz96, step: 0.05}
  warmup: 20
  interval: 0.05
  cycles: 1000
  spinup: 400
  observations: {operator: identity, error: normal, scale: 1}
  initial: {spread: 0.0316227766}
  trajectories: 4
  members: [40]
  half_width: 8
  filters: [enkf, denkf, etkf, letkf, eakf, qceff]
  settings:
    enkf: {half_width: null}
    denkf: {half_width: null}
    etkf: {rotate: true}
    letkf: {rotate: true}

# Sakov, Oliver and Bertino (2012): all of Lorenz '63, with an error variance of 2.
sakov2012:
  model: {name: lorenz63, step: 0.01}
  warmup: 20
  interval: 0.25
  cycles: 1000
  spinup: 64
  observations: {operator: identity, error: normal, scale: 1.4142135623730951}
  initial: {spread: 1.4142135623730951}
  trajectories: 4
  members: [100]
  filters: [enkf, bootstrap]
  settings:
    bootstrap: {members: [800]}

# Spantini, Baptista and Marzouk (2019): half of Lorenz '96, seldom, with an error variance of 0.5.
spantini2019:
  model: {name: lorenz96, step: 0.02}
  warmup: 20
  interval: 0.4
  cycles: 2000
  spinup: 50
  observations:
    operator: {name: subset, stride: 2}
    error: normal
    scale: 0.7071067811865476
  initial: {spread: 0.316227766}
  trajectories: 4
  members: [100]
  half_width: 7.3
  filters: [letkf]
  settings:
    letkf: {rotate: true}

# Tödter and Ahrens (2015): half of a ring of 80, with Laplace errors of variance 1.
todter2015:
  model: {name: lorenz96, size: 80, step: 0.05}
  warmup: 20
  interval: 0.1
  cycles: 10240
  spinup: 200
  observations: {operator: {name: subset, stride: 2}, error: laplace, scale: 1}
  initial: {spread: 0.0316227766}
  trajectories: 4
  members: [80]
  half_width: 9
  filters: [letkf, adaptive_corhf]
  settings: &rotated
    letkf: {rotate: true}

# From Ramgraber's paper on transport smoothing: all of Lorenz '63, often, with an error variance of 4.
ramgraber2022:
  model: {name: lorenz63, step: 0.05}
  warmup: 20
  interval: 0.1
  cycles: 1000
  spinup: 160
  observations: {operator: identity, error: normal, scale: 2}
  initial: {spread: 1}
  trajectories: 4
  members: [100]
  filters: [etkf, bootstrap, adaptive_corhf]
  settings:
    etkf: {rotate: true}

# sakov2008 observed at every twelfth step, as in Sakov, Oliver and Bertino (2012).
seldom96:
  <<: *sakov2008
  interval: 0.6
  spinup: 34
  members: [25]
  filters: [letkf, adaptive_corhf]
  settings: *rotated

# sakov2008 with a wrong model: its forcing is 7, and the truth's is 8.
wrong_forcing:
  <<: *sakov2008
  model: {name: lorenz96, step: 0.05, forcing: 7}
  true_model: {forcing: 8}
  filters: [letkf, adaptive_corhf]
  settings: *rotated

# Grooms (2022) observes all of Lorenz '96 through two functions of x and of a standard normal ε. Here
# each observation y is transformed so that its error is additive and normal. The likelihood of x is
# the same, it is compiled, and the Kalman filters are at their best.

# Grooms (2022): all of Lorenz '96, observed through a logistic function. With a standard normal ε,
# y = 1 / (1 + exp((x − 2.5)/2 + ε)), so 2.5 + 2 log(1/y − 1) = x + 2ε.
grooms2022_logit: &grooms2022
  model: {name: lorenz96, step: 0.05}
  warmup: 9
  interval: 0.05
  cycles: 5500
  spinup: 500
  observations: {operator: identity, error: normal, scale: 2}
  initial: {spread: 1}
  trajectories: 4
  members: [120]
  half_width: 15
  filters: [letkf, adaptive_corhf]
  settings: *rotated

# Grooms (2022): all of Lorenz '96, observed through a function with two branches. With a standard
# normal ε, y = exp(|x − 2.5|/2 + ε), so 2 log y = |x − 2.5| + 2ε. The likelihood has two modes.
grooms2022_log:
  <<: *grooms2022
  observations: {operator: {name: absolute, centre: 2.5}, error: normal, scale: 2}
  filters: [letkf, qceff, adaptive_corhf]

# A quarter of Lorenz '96, as in github.com/wispcarey/DALearning.
sparse96:
  model: {name: lorenz96, step: 0.03}
  warmup: 20
  interval: 0.15
  cycles: 1500
  observations: {operator: {name: subset, stride: 4}, error: normal, scale: 1}
  initial: {spread: 1}
  trajectories: 4
  members: [10, 40]
  half_width: 4
  filters: [letkf, adaptive_corhf]
  settings: *rotated

# Bao, Zhang and Zhang's test of the ensemble score filter. The first ensemble is far from the truth.
arctan:
  model: {name: lorenz96, size: 100, step: 0.01}
  warmup: 10
  interval: 0.1
  cycles: 150
  spinup: 100
  observations: {operator: arctan, error: normal, scale: 0.05}
  initial: {mean: 0, spread: 1}
  trajectories: 10
  members: [20]
  half_width: 4
  filters: [letkf, adaptive_corhf]
  settings: *rotated

# Quasi-geostrophic turbulence on 64 × 64 cells, of which every eleventh is observed. The side is 2π.
qg:
  model: quasi_geostrophic
  warmup: 10
  interval: 0.25
  cycles: 60
  spinup: 20
  observations: {operator: {name: subset, stride: 11}, error: normal, scale: 0.5}
  initial: climatology
  trajectories: 1
  members: [20]
  half_width: 0.5
  filters: [none, letkf, corhf, adaptive_corhf]
  settings:
    letkf: {inflation: 1.05}
    # The flow damps CoRHF's rough anomalies, so it needs far more inflation.
    corhf: {half_width: 0.25, bandwidth: 1, max_neighbours: 4, inflation: 1.3, relaxation: 0.7}

# Lorenz '96 carrying a tracer that cannot be negative. Both are observed at every other site.
tracer:
  model: lorenz96_tracer
  warmup: 20
  interval: 0.1
  cycles: 600
  spinup: 100
  observations: {operator: {name: subset, stride: 2}, error: normal, scale: 0.5}
  initial: climatology
  trajectories: 2
  members: [40]
  half_width: 5
  filters: [none, letkf, qceff, corhf, adaptive_corhf]
  settings:
    letkf: {inflation: 1.05}
    qceff: {inflation: 1.03}
    corhf: {half_width: 2.5, bandwidth: 2, inflation: 1.1}

# Convective storms in shallow water, seen by a radar where it rains. The set-up is that of
# Ruckstuhl, Janjić and Rasp (2021). Times are in seconds.
shallow_water:
  model: shallow_water
  warmup: 4800
  interval: 600
  cycles: 100
  spinup: 20
  observations: {operator: radar, error: normal, scale: [0.001, 0.01, 0.003]}
  initial: climatology
  trajectories: 1
  members: [10]
  half_width: 4
  filters: [none, letkf, adaptive_corhf]
