# For `--software-deployment-method conda`. Without that, jobs run in Snakemake's own environment.
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
