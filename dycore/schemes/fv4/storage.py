"""The hierarchy as the arrays of a checkpoint.

The base level has one array of cells for each field. A refined level has `level_k_blocks`, its blocks' positions
on the curve, and `level_k` as [block, field, row, column], with zeros beyond a narrow block.
"""

from collections.abc import Sequence

import numpy as np

from dycore.arrays import Fields, Shapes
from dycore.grids.cubed_sphere.blocks import Blocks
from dycore.grids.cubed_sphere.tiling import Tiling
from dycore.io.restart.checkpoint import EVEN_SHARE
from dycore.parallel.world import World
from dycore.schemes.fv4.hierarchy import Hierarchy
from dycore.schemes.fv4.terms import Constants, EquationTerms


def shapes(world: World, terms: EquationTerms, base: Blocks, tilings: Sequence[Tiling]) -> Shapes:
    found: Shapes = dict.fromkeys(terms.names, base.indices.shape)
    found["constants"] = (len(Constants._fields) * world.is_root,)
    for number, tiling in enumerate(tilings[1:], 1):
        found[f"level_{number}_blocks"] = (EVEN_SHARE,)
        found[f"level_{number}"] = (EVEN_SHARE, len(terms.names), tiling.widest, tiling.widest)
    return found


def state(world: World, terms: EquationTerms, hierarchy: Hierarchy) -> Fields:
    base = hierarchy.levels[0]
    arrays = {name: base.blocks.get(base.state, field) for field, name in enumerate(terms.names)}
    arrays["constants"] = np.array(terms.constants if world.is_root else [])
    for number, level in enumerate(hierarchy.levels[1:], 1):
        blocks, window = level.blocks, level.blocks.window(0)
        arrays[f"level_{number}_blocks"] = blocks.own.astype(np.float64)
        arrays[f"level_{number}"] = np.where(blocks.inside()[:, None], level.state[: len(blocks), :, window, window], 0)
    return arrays


def restore(world: World, terms: EquationTerms, hierarchy: Hierarchy, arrays: Fields) -> None:
    hierarchy.start(Constants(*world.broadcast(arrays["constants"].tolist())))
    for field, name in enumerate(terms.names):
        hierarchy.levels[0].blocks.put(hierarchy.levels[0].state, field, arrays[name])
    names = [name for number in range(1, len(hierarchy.tilings)) if (name := f"level_{number}") in arrays]
    hierarchy.arrange([np.sort(world.sum(arrays[f"{name}_blocks"].tolist())).astype(np.int64) for name in names])
    for name, level in zip(names, hierarchy.levels[1:], strict=True):
        window = level.blocks.window(0)
        level.state[: len(level.blocks), :, window, window] = arrays[name]
    hierarchy.prepare()
