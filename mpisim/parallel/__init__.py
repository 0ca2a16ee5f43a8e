"""Everything that speaks MPI: groups of ranks, tiles and their halos, and handing out runs."""
