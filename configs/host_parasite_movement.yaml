# Celis, figures 3 to 5: movement undoes the prudence of parasites
#
# Transmissibility settles at a moderate value without movement, and climbs with it.
# Cost: about 1 core-hour. Reduced, 2 minutes on 2 cores:
#   $ mpirun -n 2 mpisim run host_parasite_movement.yaml --set duration=2e4 --set replicas=2 --set 'scan.movement=[0, 0.2, 0.4, 0.6, 0.8, 1]'
#   $ mpisim analyze host_parasite_movement.h5
#   $ mpisim plot host_parasite_movement.h5 --kind series --kind quantity --kind snapshot
# The paper's full duration, at the threshold that it reports:
#   $ mpirun -n 2 mpisim run host_parasite_movement.yaml -o host_parasite_long.h5 --set replicas=2 --set movement=0.6
#   $ mpisim analyze host_parasite_long.h5
model: host_parasite
size: 250
duration: 1e5
replicas: 10
scan:
  movement: {from: 0, to: 1, step: 0.1}
measure: {densities: 100, snapshots: final}
