# Celis, figure 2: hosts and parasites on a ring
#
# In one dimension two parasites close off any group of hosts, which shrinks as a wedge.
# Cost: seconds, at the paper's scale.
#   $ mpisim run host_parasite_ring.yaml
#   $ mpisim plot host_parasite_ring.h5 --kind spacetime
model: host_parasite
parameters:
  geometry: ring
  range: 2
  virulence: 0.188
  growth: 0.5
  transmissibility: 0.265
  mutation: 0.15
  mutation_step: 0.05
size: 515
duration: 500
measure: {snapshots: 1}
