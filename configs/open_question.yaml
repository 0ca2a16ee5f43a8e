# Does coexistence fill the whole mean-field region as the lattice grows?
#
# Cazaubiel, Lütz and Arenzon leave this open. At beta = 0.4 the mean field coexists up to alpha = 1, while a lattice
# loses its grouped predators above an edge that moves with size. This study measures the edge, and the extinction
# time against size. At full scale, submit scripts/jobs/open_question.sbatch.
# Cost: about 10,000 core-hours. Reduced, 40 minutes on 2 cores, with each size scanned near its own edge:
#   $ run() { mpirun -n 2 mpisim run open_question.yaml --set duration=1e4 --set parallel.ranks_per_run=1 "$@"; }
#   $ run -o edge_100.h5 --set 'scan.size=[50, 100, 200]' --set replicas=40
#   $ run -o edge_400.h5 --set size=400 --set replicas=20 --set scan.alpha.from=0.8
#   $ run -o edge_800.h5 --set size=800 --set replicas=10 --set scan.alpha.from=0.85
#   $ run -o edge_1600.h5 --set size=1600 --set replicas=12 --set scan.alpha.from=0.875
#   $ run -o edge_3200.h5 --set size=3200 --set replicas=6 --set scan.alpha.from=0.9
#   $ mpisim analyze edge_*.h5
#   $ mpisim scaling edge_*.h5 --method edge --method extinction
#   $ mpisim plot edge_1600.h5 --kind series --quantity x --log y --replica 1 -o open_question_swings.png
#   $ mpisim plot edge_*.h5 --kind quantity --quantity coexistence --quantity extinction_median -o open_question.png
model: grouping
parameters: {beta: 0.4}
duration: 1e5
replicas: 40
stop: first_extinction
scan:
  alpha: {from: 0.7, to: 0.975, step: 0.025}
  size: [50, 100, 200, 400, 800, 1600, 3200, 6400, 16384]
measure: {densities: 10}
checkpoint: {keep_final_states: false}
