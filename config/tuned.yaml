# Tuned settings, by experiment, filter and ensemble size. A study takes those of the nearest size,
# and its own settings win over them. The workflow's target `tune` writes this file.
lorenz63:
  corhf:
    100: {bandwidth: 0.1}
    250: {bandwidth: 0.05}
lorenz96:
  corhf:
    40: {bandwidth: 2.3, half_width: 3}
    80: {bandwidth: 1.75, half_width: 2.5}
  engmf:
    40: {half_width: 4}
  enkf:
    40: {half_width: 4}
  qceff:
    20: {half_width: 4}
    40: {half_width: 8}
    80: {half_width: 8}
  rhf:
    40: {half_width: 4}
sakov2008:
  denkf:
    40: {inflation: 1.01}
  eakf:
    40: {half_width: 8, inflation: 1.01}
  enkf:
    40: {inflation: 1.06}
  etkf:
    24: {inflation: 1.013, rotate: true}
  letkf:
    7: {half_width: 7.3, inflation: 1.04, rotate: true}
  qceff:
    40: {half_width: 8, inflation: 1.01}
sakov2012:
  enkf:
    100: {inflation: 1.01}
spantini2019:
  letkf:
    100: {half_width: 7.3, inflation: 1.02}
