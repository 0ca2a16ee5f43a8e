# Escobedo and others, figures 2 and 3: the safe distance below which a pack leaves its single orbit
#
# The threshold grows with the pack and with the avoidance distance. For the optimal pack size, add
# --set minimal_safe_distance=1.25.
# Cost: about a core-minute; nothing is stored. Reduced, half of that:
#   $ mpisim theory wolf_thresholds.yaml --set 'scan.avoidance_distance=[1.5, 1.7, 1.9]' --plot wolf_thresholds.png
model: wolf_pack
duration: 3000
scan:
  avoidance_distance: {from: 1.5, to: 2.0, step: 0.1}
  wolves: {from: 5, to: 12, step: 1}
