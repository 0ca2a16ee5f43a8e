# The contact process, a rule of your own: its critical point from the chance of survival
#
# From a full lattice, the chance to survive a time proportional to L^z is the same for every L at the critical
# point; z = 1.766 for directed percolation in two dimensions. Get the rule with
# `mpisim example contact_process.py > contact_process.py`.
# Cost: about a minute on 2 cores.
#   $ mpirun -n 2 mpisim run contact_process.yaml
#   $ mpisim scaling contact_process.h5
#   $ mpisim plot contact_process.h5
model: contact_process.py:ContactProcess
duration: {factor: 4, size_power: 1.766}
replicas: 400
scan:
  birth_rate: {from: 1.61, to: 1.69, step: 0.01}
  size: [12, 20, 32]
measure:
  densities: log
checkpoint: {keep_final_states: false}
