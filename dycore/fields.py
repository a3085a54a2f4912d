"""How a field is described. The fields themselves are declared by each equation set, in dycore/equations/."""

from collections.abc import Mapping
from typing import NamedTuple

STEADY = ("point",)  # the dimensions of a field that is written once
LAYERED = ("time", "layer", "point")
ON_INTERFACES = ("time", "interface", "point")  # above and below each layer, so [layers + 1, point]

# The names of the eastward and the northward component, by the name of the vector.
Vectors = Mapping[str, tuple[str, str]]


class FieldInfo(NamedTuple):
    units: str
    long_name: str
    standard_name: str = ""  # from the CF conventions
    dimensions: tuple[str, ...] = ("time", "point")
    eastward_of: str = ""  # the vector of which this is a component
    northward_of: str = ""
    cell_methods: str = ""  # from the CF conventions

    @property
    def steady(self) -> bool:
        return "time" not in self.dimensions

    @property
    def layered(self) -> bool:
        return "layer" in self.dimensions

    @property
    def on_interfaces(self) -> bool:
        return "interface" in self.dimensions

    @property
    def has_levels(self) -> bool:
        """Whether the field has a vertical axis of either kind."""
        return self.layered or self.on_interfaces

    def level_count(self, layers: int) -> int:
        """The number of the field's values in a column of that many layers."""
        if self.on_interfaces:
            return layers + 1
        return layers if self.layered else 1

    def attributes(self) -> dict[str, str]:
        """The attributes of the field's variable in output files."""
        return {name: value for name, value in self._asdict().items() if value and name != "dimensions"}


def vectors_in(fields: Mapping[str, FieldInfo]) -> Vectors:
    """The vectors of which both components are among these fields."""
    north = {info.northward_of: name for name, info in fields.items() if info.northward_of}
    return {
        info.eastward_of: (name, north[info.eastward_of]) for name, info in fields.items() if info.eastward_of in north
    }
