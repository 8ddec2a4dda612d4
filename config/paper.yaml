# The whole of Subrahmanya, Bessac, Popov and Sandu (arXiv:2505.01918), with the tuned settings.
# Its two experiments are built in at full size: see experiments.yaml.

run: [lorenz63, lorenz96]
results: results/paper
illustrations: true

# All members at all times would take 60 GB, and 95 GB more for the particle filter.
experiments:
  lorenz63:
    keep: {trajectories: 1}
  lorenz96:
    keep: {trajectories: 1}
