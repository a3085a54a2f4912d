"""Output fields on the cells of the elements, and back at the nodes as the polynomials that have the cells' means."""

from collections.abc import Collection

from dycore.arrays import Fields
from dycore.equations.catalogue import Catalogue, Source
from dycore.fields import vectors_in
from dycore.grids.cubed_sphere.element_cells import ElementCells


class CellFields:
    """Nothing here communicates."""

    def __init__(self, cells: ElementCells, catalogue: Catalogue) -> None:
        self.cells, self._catalogue, self._vectors = cells, catalogue, vectors_in(catalogue.infos()).values()
        self._of_processes = catalogue.from_source(Source.PROCESS)

    def averaged(self, fields: Fields, names: Collection[str]) -> Fields:
        """The named fields, and the other component of any vector among them."""
        found: Fields = {}
        for pair in self._vectors:
            if any(name in names for name in pair) and all(name in fields for name in pair):
                found.update(zip(pair, self.cells.average_vector(fields[pair[0]], fields[pair[1]]), strict=True))
        for name in (name for name in names if name not in found):
            found[name] = self.cells.average(fields[name], bounded=name in self._catalogue.tracers)
        return found

    def at_nodes(self, fields: Fields) -> Fields:
        """Tracers and the fields of processes are mostly amounts, such as rain, which must not turn negative."""
        found: Fields = {}
        for pair in self._vectors:
            if all(name in fields for name in pair):
                found.update(zip(pair, self.cells.spread_vector(fields[pair[0]], fields[pair[1]]), strict=True))
        amounts = {*self._catalogue.tracers, *self._of_processes}
        for name in (name for name in fields if name not in found):
            found[name] = self.cells.spread(fields[name], keep_sign=bool({name, name.removesuffix("_mean")} & amounts))
        return found

    def through_cells(self, fields: Fields) -> Fields:
        """Fields at the nodes, with no more detail than the cells have."""
        names = [name for name in fields if name not in self._of_processes]
        return fields | self.at_nodes(self.averaged(fields, names))
