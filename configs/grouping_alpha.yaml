# Cazaubiel, Lütz and Arenzon, figure 4: x and y against alpha at beta = 0.4, for several sizes
#
# Coexistence begins near alpha = 0.45, below the mean field's 1/2, and ends at an alpha that grows with size.
# Cost: about 1 core-hour. Reduced, a minute and a half on 2 cores; the second run is longer, as the edge relaxes slowly:
#   $ mpirun -n 2 mpisim run grouping_alpha.yaml --set 'scan.size=[50, 100, 200]' --set duration=2000 --set replicas=3
#   $ mpisim analyze grouping_alpha.h5
#   $ mpisim plot grouping_alpha.h5 --kind quantity
#   $ mpirun -n 2 mpisim run grouping_alpha.yaml -o grouping_onset.h5 --set duration=4e4 --set replicas=4 \
#       --set 'scan.size=[200]' --set 'scan.alpha=[0.44, 0.445, 0.45, 0.455, 0.46]'
#   $ mpisim analyze grouping_onset.h5
model: grouping
parameters: {beta: 0.4}
duration: 1e4
replicas: 10
scan:
  alpha: [0.4, 0.43, 0.44, 0.45, 0.46, 0.47, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]
  size: [50, 100, 200, 400]
measure: {densities: 10}
