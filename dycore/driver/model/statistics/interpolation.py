"""Takes means and covariances from the points at which they were gathered to others. Nothing here communicates."""

from collections.abc import Callable, Iterable
from functools import partial

from dycore.arrays import Fields, Floats
from dycore.driver.model.cell_fields import CellFields
from dycore.driver.model.statistics import tensors
from dycore.driver.model.statistics.moments import Moments
from dycore.equations.catalogue import Catalogue
from dycore.fields import vectors_in
from dycore.grids.protocol import Grid, Points


def _covariances(
    catalogue: Catalogue,
    moments: Moments,
    values: Fields,
    names: Iterable[str],
    points: Points,
    interpolate: Callable[[Fields], Fields],
    lon: Floats,
    lat: Floats,
) -> Fields:
    known = {pair: values[name] for name, pair in moments.pairs.items() if name in values}
    known |= {pair[::-1]: each for pair, each in known.items()}
    vectors = vectors_in(catalogue.infos())
    return {
        name: tensors.sample_covariance(points, interpolate, moments.pairs[name], known, vectors, lon, lat)
        for name in names
        if name in moments.pairs
    }


def sampled(
    catalogue: Catalogue, grid: Grid, moments: Moments, values: Fields, names: list[str], lon: Floats, lat: Floats
) -> Fields:
    """The named statistics at locations that this rank owns, from the moments' values at the grid's points."""
    statistics = moments.statistics(values)
    means = {name: statistics[name] for name in names if name not in moments.pairs}
    found = grid.sample(means, vectors_in({name: catalogue[name].info for name in means}), lon, lat)
    interpolate = partial(grid.sample, vectors={}, lon=lon, lat=lat)
    return found | _covariances(catalogue, moments, values, names, grid.points, interpolate, lon, lat)


def at_nodes(catalogue: Catalogue, of_cells: CellFields, moments: Moments, values: Fields) -> Fields:
    """The moments' values, from those on the cells."""
    cells = of_cells.cells

    def interpolate(fields: Fields) -> Fields:
        return {name: cells.spread(each) for name, each in fields.items()}

    means = of_cells.at_nodes({name: each for name, each in values.items() if name not in moments.pairs})
    lon, lat = cells.grid.points[:2]
    components = {name for pair in vectors_in(catalogue.infos()).values() for name in pair}
    variances = {
        name: cells.spread(values[name], keep_sign=True)
        for name, (first, second) in moments.pairs.items()
        if name in values and first == second and first not in components
    }
    others = [name for name in values if name not in variances]
    return means | variances | _covariances(catalogue, moments, values, others, cells.points, interpolate, lon, lat)
