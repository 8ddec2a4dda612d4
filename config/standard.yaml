# Standard set-ups with the published settings, to set beside the published RMSE.

run: [sakov2008, sakov2012, spantini2019]
results: results/standard
trajectories: 8
keep: {trajectories: 1, every: 10}

experiments:
  sakov2008:
    filters: [enkf, etkf, denkf, letkf, eakf, qceff]
    settings:
      enkf: {members: [40], inflation: 1.06, half_width: null}
      etkf: {members: [24], inflation: 1.013, rotate: true}
      denkf: {members: [40], inflation: 1.01, half_width: null}
      letkf: {members: [7], inflation: 1.04, half_width: 7.3, rotate: true}
      eakf: {members: [40], inflation: 1.01, half_width: 8}
      qceff: {members: [40], inflation: 1.01, half_width: 8}

  sakov2012:
    filters: [enkf, bootstrap]
    settings:
      enkf: {members: [100], inflation: 1.01}
      bootstrap: {members: [800]}

  spantini2019:
    filters: [letkf]
    settings:
      letkf: {members: [100], inflation: 1.02, half_width: 7.3, rotate: true}
