# adaptive_corhf beside the tuned filters, on a seed that neither its design nor their tuning saw.

run: [lorenz63, lorenz96, sakov2008, spantini2019]
results: results/adaptive
seed: 2027
trajectories: 12
keep: {trajectories: 1, every: 10}

experiments:
  lorenz63:
    members: [25, 100, 250]
    filters: [qceff, corhf, corhf_unperturbed, adaptive_corhf]
    settings:
      corhf_unperturbed: {filter: corhf, perturb: false}
  lorenz96:
    members: [20, 40, 80]
    filters: [qceff, qceff_unperturbed, corhf, adaptive_corhf]
    settings:
      qceff_unperturbed: {filter: qceff, perturb: false}
  sakov2008:
    cycles: 3000
    filters: [etkf, letkf, eakf, denkf, corhf, adaptive_corhf]
  spantini2019:
    filters: [letkf, eakf, enkf, corhf, adaptive_corhf]
