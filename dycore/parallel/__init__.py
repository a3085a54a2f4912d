"""Partition, halo exchange, reductions and collective failure: the only user of MPI and PETSc."""
