"""The update schedule, and advancing the part of a lattice that one process holds."""
