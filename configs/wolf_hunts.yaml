# Hunts of a tiring prey: the chance of disruption against pack size
#
# The safe distance falls toward 1.25 and jumps at counterattacks. Packs whose threshold lies above that floor
# break up, which is how Escobedo and others explain an optimal pack size.
# Cost: seconds.
#   $ mpirun -n 2 mpisim run wolf_hunts.yaml
#   $ mpisim analyze wolf_hunts.h5
#   $ mpisim plot wolf_hunts.h5 --kind quantity --kind trajectories
model: wolf_pack
parameters:
  safe_distance: 1.8
  minimal_safe_distance: 1.25
  tiring_time: 60
  counterattack_rate: 0.004
  noise: 0.002
initial: polygon
duration: 800
replicas: 40
scan:
  wolves: {from: 5, to: 12, step: 1}
measure: {trajectories: 2}
