# A twin experiment with the ocean model Veros as an external program. See docs/how-to/veros.md.
# It needs the folder examples/veros of the repository.
#
#     examples/veros/prepare
#     ./run corhf run --cores 2 --configfile config/veros.yaml

run: [veros]

experiments:
  veros:
    model:
      name: external
      command:
        - examples/veros/.venv/bin/python
        - examples/veros/forecast.py
        - "{input}"
        - "{output}"
        - "{duration}"
      file: examples/veros/start/truth.nc
      variables: [temp, salt, u, v, ssh] # All else in a member's file goes on to its next cycle.
      noise: 0
    interval: 1 # In days, which is what the program takes.
    cycles: 10
    observations:
      network: examples/veros/start/stations.csv
      start: "2000-01-01"
      time_unit: 1day
    initial: {file: "examples/veros/start/ensemble/mem*.nc"}
    members: [16]
    half_width: 1200km
    filters: [none, letkf, adaptive_corhf]
    settings:
      adaptive_corhf: {half_width: auto}
