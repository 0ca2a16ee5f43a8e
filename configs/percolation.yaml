# Site percolation: a known threshold and exponent, to check cluster analysis and scaling
#
# Sites are occupied independently and nothing evolves. The threshold is 0.592746 and nu = 4/3.
# Cost: under 2 minutes on 2 cores.
#   $ mpirun -n 2 mpisim run percolation.yaml
#   $ mpisim analyze percolation.h5 --where occupation=0.59274621
#   $ mpisim scaling percolation.h5
#   $ mpisim plot percolation.h5
model: percolation
duration: 0
replicas: 4000
scan:
  occupation: [0.565, 0.575, 0.583, 0.588, 0.59274621, 0.597, 0.602, 0.61, 0.62]
  size: [32, 64, 128]
measure:
  clusters: final
