# The search behind tuned.yaml. Every filter gets as many candidates, and the same observations.
#
#     ./run snakemake tune --cores 2 --configfile config/tuning.yaml
#     cp results/tuning/tuned.yaml config/tuned.yaml

run: [lorenz63, lorenz96]
results: results/tuning

experiments:
  lorenz63:
    tuning:
      cycles: 2800
      trajectories: 2
      candidates: 27
      ranges:
        enkf:
          inflation: &inflation [1, 1.01, 1.02, 1.04, 1.07, 1.1, 1.15, 1.2, 1.3, 1.5]
        engmf:
          bandwidth: {from: 0.05, to: 3, log: true}
          inflation: *inflation
        rhf: &marginal
          inflation: *inflation
          tail_length: &tail_length [0.5, 1, 2, 4]
        qceff: *marginal
        corhf:
          bandwidth: {from: 0.02, to: 1, log: true}
          inflation: [1, 1.02, 1.05]
          tail_length: *tail_length
    filters: [enkf, engmf, rhf, qceff, corhf]

  lorenz96:
    tuning:
      cycles: 2200
      trajectories: 2
      candidates: 27
      ranges:
        enkf: &local
          half_width: {from: 1.5, to: 16, log: true}
          inflation: *inflation
        engmf:
          <<: *local
          bandwidth: {from: 0.1, to: 3, log: true}
        rhf: *local
        qceff: *local
        corhf:
          bandwidth: {from: 0.7, to: 5, log: true}
          half_width: {from: 1.5, to: 6, log: true}
          inflation: [1, 1.02, 1.05, 1.1]
