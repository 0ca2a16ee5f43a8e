# Menezes and Rangel, figures 2 to 4: spirals, densities and empty space under adaptive aggregation
#
# The lower the trigger, the smaller the domains, the slower the oscillations and the fewer the empty sites.
# Cost: seconds, at the paper's scale.
#   $ mpirun -n 2 mpisim run rps_patterns.yaml
#   $ mpisim analyze rps_patterns.h5
#   $ mpisim plot rps_patterns.h5 --kind snapshot --kind series
model: rps
parameters: {mobility: 0.5, radius: 3}
size: 200
time_unit: generations
duration: 2000
scan:
  trigger: [1, 0.1, 0.025, 0]
measure: {densities: 2, snapshots: final}
