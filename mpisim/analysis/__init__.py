"""From results to tables, fits and figures. Nothing here needs MPI."""
