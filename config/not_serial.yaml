# RHF and QCEFF as the paper can be read: every observable is updated from the same prior. Each is
# tuned for itself. The observations are those of the first trajectories of paper.yaml.

run: [lorenz96]
results: results/not_serial
trajectories: 8
keep: {trajectories: 1, every: 10}

experiments:
  lorenz96:
    filters: [rhf_batch, qceff_batch]
    settings:
      rhf_batch: {filter: rhf, serial: false}
      qceff_batch: {filter: qceff, serial: false}
