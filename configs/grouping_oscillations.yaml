# Cazaubiel, Lütz and Arenzon, figure 3: damped oscillations into coexistence at alpha = 0.8
#
# Between beta = 1/3 and 2/3 the densities swing close to the absorbing states before they settle.
# Cost: seconds.
#   $ mpirun -n 2 mpisim run grouping_oscillations.yaml
#   $ mpisim plot grouping_oscillations.h5 --kind series
model: grouping
parameters: {alpha: 0.8}
size: 200
duration: 1e4
scan:
  beta: [0.3, 0.45, 0.5, 0.55, 0.6, 0.7]
measure:
  densities: {log: 100}
