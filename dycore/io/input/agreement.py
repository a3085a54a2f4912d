"""Checks that the fields of an initial state share their level, valid time and ensemble member, in any files."""

import math
from collections.abc import Iterable

from dycore.errors import InputError
from dycore.io.input import times
from dycore.io.input.choice import Choice
from dycore.io.input.maps import Map

PREFIX_LENGTHS = [len(date) for date in ("2010-01-15T12:00", "2010-01-15", "2010-01")]


def _contrast(found: Iterable[tuple[Map, str]]) -> str:
    """Names one field for each different value."""
    return " but ".join(f"{one.label} is at {where}" for where, one in {where: one for one, where in found}.items())


def check_levels(maps: list[Map], choice: Choice) -> list[str]:
    """Refuses different levels, and returns warnings about those that cannot be compared."""
    warnings = []
    if on_terrain := [one.label for one in maps if one.selection.vertical.follows_terrain]:
        warnings.append(f"the level of {', '.join(on_terrain)} follows the terrain, and is not a pressure level")
    known = [(one, level) for one in maps if (level := one.selection.vertical.level)]
    if not known:
        if choice.level is not None:
            raise InputError(
                f"{maps[0].label} has no pressure axis; leave out level={choice.level:g}, or --set axes=NAME:level"
            )
        return warnings
    pressures = [level.pressure or math.nan for _, level in known]
    same_pressure = all(math.isclose(pressure, pressures[0], rel_tol=1e-4) for pressure in pressures)
    if not same_pressure and len({level.label for _, level in known}) > 1:
        contrast = _contrast((one, level.label) for one, level in known)
        # An index is the user's deliberate choice, and other vertical coordinates may be staggered.
        if any(level.pressure for _, level in known) and not any(one.selection.vertical.pinned for one in maps):
            raise InputError(f"{contrast}; give fields of one level, as with u_name= or u_file=")
        warnings.append(contrast)
    if unknown := [one.label for one in maps if not one.selection.vertical.level]:
        warnings.append(f"no level is stated for {', '.join(unknown)}; check that it is {known[0][1].label}")
    return warnings


def check_times(maps: list[Map], choice: Choice) -> list[str]:
    """Refuses different valid times, and returns warnings about those that cannot be compared."""
    if all(one.selection.times.is_timeless for one in maps) and (choice.date or choice.time not in (0, -1)):
        asked = f"date={choice.date}" if choice.date else f"time={choice.time}"
        raise InputError(f"{maps[0].label} has a single time and no date; leave out {asked}")
    dated = [(one, moment) for one in maps if (moment := one.selection.moment) and moment.date]
    warnings = [
        f"{one.label} has time bounds but no cell_methods; it is taken as "
        f"{'a mean' if moment.period else 'instantaneous'}, valid at {moment.date}"
        for one, moment in dated
        if moment.is_guess
    ][:1]
    if len({(moment.date, moment.period) for _, moment in dated}) > 1:
        contrast = _contrast((one, _described(moment)) for one, moment in dated)
        if not (choice.date or _may_agree(dated)):
            raise InputError(f"{contrast}; {_date_advice([one for one, _ in dated])}")
        warnings.append(contrast)
    undated = [one for one in maps if not one.selection.date]
    # Fields on one axis agree whatever it means, and so do equal values in equal units.
    on_one_axis = len({(one.path, one.selection.times.name) for one in maps}) == 1
    stamps = {one.selection.moment for one in maps}
    has_units = all(one.selection.times.encoding.units for one in maps)
    if undated and (dated or not (on_one_axis or (len(stamps) == 1 and has_units))):
        names = ", ".join(one.label for one in undated)
        warnings.append(f"the dates of the fields could not be compared: there is none that decodes for {names}")
    return warnings


def check_members(maps: list[Map]) -> list[str]:
    """Returns warnings about fields of different members of an ensemble, and about an index that may mislead."""
    known = [(one, member) for one in maps if (member := one.selection.member)]
    warnings = [f"for {one.label}, {member.remark}" for one, member in known if member.remark][:1]
    by_number = {member.number: one for one, member in reversed(known)}
    if len(by_number) > 1:
        warnings.append(" but ".join(f"{by_number[key].label} is of member {key}" for key in sorted(by_number)))
    return warnings


def _described(moment: times.Moment) -> str:
    return f"{moment.date}" + (" (the mean from {} to {})".format(*moment.period) if moment.period else "")


def _may_agree(dated: list[tuple[Map, times.Moment]]) -> bool:
    """Whether the difference may be one of labelling only, or is the user's choice."""
    moments = [moment for _, moment in dated]
    if any(one.selection.times.pinned for one, _ in dated) or len({moment.date for moment in moments}) == 1:
        return True
    # One file may have lost its bounds.
    if len({moment.stamp for moment in moments}) == 1 and len({moment.period for moment in moments} - {None}) == 1:
        return True
    counts_months = any(one.selection.times.encoding.counts_months for one, _ in dated)
    return counts_months and len({str(moment.date)[:7] for moment in moments}) == 1


def _date_advice(maps: list[Map]) -> str:
    """Suggests only a date that selects one time of every field."""
    offered = [one.selection.times.selectable() for one in maps]
    for length in PREFIX_LENGTHS:
        shared = set.intersection(*({one.date[:length] for one in moments if one.date} for moments in offered))
        for date in sorted(shared)[:10]:
            if all(len(times.matching(moments, date)) == 1 for moments in offered):
                verb = "choose one that they share" if length == PREFIX_LENGTHS[0] else "accept the difference"
                return f"in place of time=, {verb} with --set date={date}"
    return "they have no time in common, so give files of one time"
