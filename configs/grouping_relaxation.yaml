# Cazaubiel, Lütz and Arenzon, figure 2: the plateau and slow relaxation near beta = 2/3
#
# Prey group quickly; predators then linger at x = 0.26 for a time that diverges as 1 / |beta - 2/3|.
# Cost: under a minute on 2 cores, at the paper's scale.
#   $ mpirun -n 2 mpisim run grouping_relaxation.yaml
#   $ mpisim scaling grouping_relaxation.h5 --quantity relaxation_time --origin 2/3
#   $ mpisim plot grouping_relaxation.h5 --kind series
#   $ mpisim plot grouping_relaxation.h5 --kind quantity --quantity relaxation_time --origin 2/3
model: grouping
parameters: {alpha: 0.2}
size: 100
duration: 1e6
replicas: 12
scan:
  beta: [0.6, 0.63, 0.65, 0.66, 0.673, 0.683, 0.7, 0.73]
measure:
  densities: {log: 50}
