# Cazaubiel, Lütz and Arenzon, figure 6: the phase diagram at L = 100
#
# Coexistence reaches below alpha = 1/2, and is ringed by absorbing phases that the mean field lacks there.
# Cost: about 3 core-hours. Reduced, half a minute on 2 cores:
#   $ mpirun -n 2 mpisim run grouping_phases.yaml --set duration=3000 --set replicas=1
#   $ mpisim plot grouping_phases.h5 --kind phase
model: grouping
size: 100
duration: 2e4
replicas: 20
scan:
  alpha: {from: 0.4, to: 0.975, step: 0.025}
  beta: {from: 0.3, to: 0.7, step: 0.02}
measure: {densities: final}
