"""Reads the parameters of runs in formats 1 and 2, which stored them by bare name, whatever their owner."""

from collections.abc import Mapping
from typing import Any

from dycore.config.settings_file import PathText
from dycore.equations.base import Case
from dycore.equations.layered import LayeredCase
from dycore.errors import InputError
from dycore.parameters import declared_parameters
from dycore.schemes.protocol import SchemeOptions

LAST_WITHOUT_OWNERS = 2

# Where a case had a parameter with one of these names too, those formats held the scheme's value alone.
# Under any other name they held the case's. The lists describe stored files, so they never change.
OF_SCHEMES = frozenset([
    "air", "axis_ratio", "buffer", "convex_steepness", "dissipation", "divergence_flux", "exact_geometry",
    "fit_radius", "flux", "frames", "geometry_order", "integrator", "levels", "limiter", "mesh", "mode_damping",
    "quadrature", "ratio", "reconstruction", "refine", "region", "regrid_every", "shear_damping", "steepness",
    "sweeps", "threshold", "threshold_factor", "tracer_steps", "upwind_vorticity", "well_balanced",
])  # fmt: skip
OF_SCHEMES_WITH_LAYERS = frozenset(["viscosity", "hyperviscosity"])


def with_owners(
    entries: Mapping[str, Any], case: Case, scheme: str, defaults: SchemeOptions
) -> tuple[dict[str, Any], list[str]]:
    """The entries as today's format has them, and any warnings.

    A value that was given went to both owners. A stored value that is the scheme's default was probably not given,
    so the case keeps its own.
    """
    of_case, of_scheme = declared_parameters(type(case)), declared_parameters(type(defaults))
    shared = OF_SCHEMES | OF_SCHEMES_WITH_LAYERS if isinstance(case, LayeredCase) else OF_SCHEMES
    migrated, warnings = {}, []
    for name, value in entries.items():
        if not (name in of_case and name in of_scheme):
            migrated[name] = value
        elif name not in shared:
            migrated[f"case.{name}"] = value
        else:
            migrated[f"{scheme}.{name}"] = value
            stored, own = value.text if isinstance(value, PathText) else value, getattr(case, name, None)
            if stored != getattr(defaults, name) and _suits(case, name, stored):
                migrated[f"case.{name}"] = value
            elif stored != own:
                warnings.append(f"the run has stored {name} for {scheme} alone, so the case keeps its own {own!r}")
    return migrated, warnings


def _suits(case: Case, name: str, value: Any) -> bool:
    try:
        declared_parameters(type(case))[name].convert(value)
    except InputError:
        return False
    return True
