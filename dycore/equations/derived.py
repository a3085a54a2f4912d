"""Fields that follow from the others at each point: those that the equation set offers on request, and a case's own."""

from collections.abc import Mapping, Sequence

import numpy as np

from dycore.arrays import Fields, Floats, pieces
from dycore.equations.base import Case
from dycore.equations.catalogue import Catalogue
from dycore.equations.evaluation import Evaluation, view_for
from dycore.errors import InputError


def derived_fields(
    case: Case, catalogue: Catalogue, lon: Floats, lat: Floats, fields: Fields, names: Sequence[str]
) -> Fields:
    """Compute the named fields that are not among `fields` yet."""
    derived: Fields = {name: np.empty(catalogue.shape(name, len(lon))) for name in names if name not in fields}
    own = [name for name in derived if name in case.derived_units]
    for part in pieces(len(lon)) if derived else ():
        at, here = Evaluation(case, lon[part], lat[part]), {name: values[..., part] for name, values in fields.items()}
        found = case.equations.derive(*at, here, derived)
        if own:
            returned = at.call("derived_fields", {name: view_for(case, values.copy()) for name, values in here.items()})
            if not isinstance(returned, Mapping) or returned.keys() != case.derived_units.keys():
                raise InputError(
                    f"{at.describe('derived_fields')} must return a dict of {', '.join(case.derived_units)}"
                )
            for name in own:
                shape = catalogue.shape(name, len(at.lon))
                found[name] = at.checked(f"derived_fields, for {name},", returned[name], shape)
        for name, values in derived.items():
            values[..., part] = found[name]
    return derived
