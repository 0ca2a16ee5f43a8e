# Cazaubiel, Lütz and Arenzon, figure 1: the mean-field phase diagram
#
# The replicator equations give three absorbing phases, and closed orbits for alpha > 1/2 and 1/3 < beta < 2/3.
# Cost: seconds; nothing is simulated.
#   $ mpisim theory grouping_mean_field.yaml --csv grouping_mean_field.csv --plot grouping_mean_field.png
model: grouping
size: 100
duration: 5000
scan:
  alpha: {from: 1/24, to: 23/24, step: 1/12}
  beta: {from: 1/24, to: 23/24, step: 1/12}
measure: {densities: 100}
