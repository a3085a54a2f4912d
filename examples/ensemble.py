"""An ensemble of unstable jets, each member on its own ranks. Run it with `mpirun -n 8 python ensemble.py`."""

import numpy as np
from mpi4py import MPI

import dycore

MEMBERS = 4

world = MPI.COMM_WORLD
groups = min(MEMBERS, world.size)
comm = world.Split(world.rank % groups)

heights = {}
for member in range(world.rank % groups, MEMBERS, groups):
    with dycore.Model("galewsky", resolution=8, comm=comm) as model:
        # A function of position, so that a member is the same on any number of ranks.
        wave = np.sin(np.radians((member + 3) * model.lon)) * np.cos(np.radians(model.lat)) ** 2
        model.set_fields(v=model.fields("v")["v"] + wave)
        model.advance("2d")
        data = model.to_xarray("surface_height", latlon=5)
        if comm.rank == 0:
            heights[member] = data["surface_height"].values

found = world.gather(heights)
if world.rank == 0:
    members = np.array([height for part in found for height in part.values()])
    print(f"largest spread of {len(members)} members after 2 days: {members.std(axis=0).max():.2f} m")
