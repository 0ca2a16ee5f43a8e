# Escobedo and others, figure 4: final orbits against the safe distance, for packs of 5 to 12
#
# Below a threshold the regular polygon splits into two or more orbits.
# Cost: about 5 core-minutes. Reduced, half a minute on 2 cores:
#   $ mpirun -n 2 mpisim run wolf_bifurcation.yaml --set replicas=2 --set scan.safe_distance.step=0.02
#   $ mpisim plot wolf_bifurcation.h5 --kind bifurcation
model: wolf_pack
parameters: {avoidance_distance: 1.5}
duration: 6000
replicas: 10
scan:
  wolves: {from: 5, to: 12, step: 1}
  safe_distance: {from: 0.9, to: 1.6, step: 0.01}
