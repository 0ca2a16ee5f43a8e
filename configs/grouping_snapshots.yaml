# Cazaubiel, Lütz and Arenzon, figure 7, and Lütz, Cazaubiel and Arenzon, figure 2: domains in coexistence
#
# The four combined strategies form nested domains whose borders chase each other.
# Cost: seconds, at the papers' scale.
#   $ mpirun -n 2 mpisim run grouping_snapshots.yaml
#   $ mpisim plot grouping_snapshots.h5 --kind snapshot --kind clusters
model: grouping
size: 200
duration: 8192
scan:
  beta: [0.4, 0.5, 0.6]
  alpha: [0.6, 0.7, 0.8]
measure: {snapshots: final, clusters: final}
