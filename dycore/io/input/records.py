"""What was read for a field, in the form in which a run prints and stores it."""

from dycore.io.input.maps import Map

Record = dict[str, str | float | None]


def record(field: str, source: Map, extremes: tuple[float, float] | None, units: str) -> Record:
    """The extremes are those of the file's values, in the model's units and before any interpolation."""
    level, (minimum, maximum) = source.selection.vertical.level, extremes or (None, None)
    found: Record = {
        "field": field,
        "file": str(source.path),
        "variable": source.name,
        "level": level.label if level else None,
        "valid_time": source.selection.date,
        "minimum": minimum,
        "maximum": maximum,
        "units": units,
    }
    if member := source.selection.member:
        found["member"] = member.number
    return found
