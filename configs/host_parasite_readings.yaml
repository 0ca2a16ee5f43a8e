# Celis, figure 4, under other readings of the paper: its two movement rules, and its printed mutation step
#
# The paper has transmissibility near 1 from movement 0.6 up. This asks which reading gives that threshold.
# Cost: about 10 core-hours. Reduced, 2 minutes on 2 cores:
#   $ mpirun -n 2 mpisim run host_parasite_readings.yaml --set size=160 --set duration=8000 --set replicas=2
#   $ mpisim analyze host_parasite_readings.h5 --discard 0.75
#   $ mpisim plot host_parasite_readings.h5 --kind quantity --quantity transmissibility --quantity coexistence --discard 0.75
model: host_parasite
size: 250
duration: 1e5
replicas: 10
scan:
  movement_rule: [any_neighbour, occupied_neighbour]
  mutation_step: [0.005, 0.015, 0.15]
  movement: [0, 0.05, 0.1, 0.2, 0.4, 0.6]
measure: {densities: 100}
