# Cazaubiel, Lütz and Arenzon, figure 4: where y has its minimum, under each update order
#
# The paper puts it at alpha = 0.59. The minimum is shallow, so it takes a larger lattice to place.
# Cost: about 4 core-hours. Reduced, 2 minutes on 2 cores:
#   $ mpirun -n 2 mpisim run grouping_minimum.yaml --set size=256 --set duration=2000 --set replicas=4
#   $ mpisim analyze grouping_minimum.h5 --discard 0.4
#   $ mpisim plot grouping_minimum.h5 --kind quantity --discard 0.4
model: grouping
parameters: {beta: 0.4}
size: 800
duration: 1e4
replicas: 10
scan:
  update: [site, either, independent]
  alpha: [0.55, 0.59, 0.63, 0.67, 0.71]
measure: {densities: 5}
