# A first study: lone and grouped predators and prey, from one absorbing phase into coexistence
#
# Cost: under a minute on 2 cores, compiling included.
#   $ mpirun -n 2 mpisim run quickstart.yaml
#   $ mpisim analyze quickstart.h5
#   $ mpisim plot quickstart.h5
model: grouping
parameters: {beta: 0.5}
size: 200
duration: 2000
replicas: 4
seed: 1
scan:
  alpha: [0.4, 0.45, 0.55, 0.6, 0.65, 0.7]
measure:
  densities: 5
  snapshots: final
