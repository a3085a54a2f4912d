"""The baseline in 3-D: the baroclinic wave on Google's dinosaur, a spectral model in JAX, on 24 sigma layers.

Run it with a Python that has dinosaur. It saves the surface pressure of day 10 on a 2-degree grid, and the processor
time of the steps without that of their compilation.
"""

import argparse
import time

import jax
import numpy as np
from dinosaur import (
    coordinate_systems,
    primitive_equations,
    primitive_equations_states,
    scales,
    sigma_coordinates,
    spherical_harmonic,
    time_integration,
    xarray_utils,
)

DAYS, LAYERS = 10, 24


def stepper(core, arguments, dt, smoothing, state):
    """Returns the step and its first state. SETTLS takes its first step at once, and that one is not timed."""
    if core == "eulerian":
        step = time_integration.imex_rk_sil3(primitive_equations.PrimitiveEquationsSigma(*arguments), dt)
        return time_integration.step_with_filters(step, [smoothing]), state
    equations = primitive_equations.SemiLagrangianPrimitiveEquations(*arguments, vertical_interpolation_order="cubic")
    if core == "semi-lagrangian":
        step = time_integration.semi_lagrangian_crank_nicolson_rk2(equations, dt)
        return time_integration.step_with_filters(step, [smoothing]), state
    step, smoothing = (
        time_integration.semi_lagrangian_settls(equations, dt),
        time_integration.settls_step_filter(smoothing),
    )
    first = jax.jit(time_integration.semi_lagrangian_settls_init(equations, dt))(state)
    return time_integration.step_with_filters(step, [smoothing]), first


def main(core, precision, truncation, seconds, path):
    jax.config.update("jax_enable_x64", precision == "double")
    units, specs = scales.units, primitive_equations.PrimitiveEquationsSpecs.from_si()
    transform = spherical_harmonic.FastSphericalHarmonics
    grid = getattr(spherical_harmonic.Grid, f"T{truncation}")(spherical_harmonics_impl=transform)
    coords = coordinate_systems.CoordinateSystem(grid, sigma_coordinates.SigmaCoordinates.equidistant(LAYERS))
    steady, fixed = primitive_equations_states.steady_state_jw(coords, specs)
    state = steady() + primitive_equations_states.baroclinic_perturbation_jw(coords, specs)
    orography = primitive_equations.truncated_modal_orography(fixed[xarray_utils.OROGRAPHY], coords)

    dt, hour = (specs.nondimensionalize(length * units.s) for length in (seconds, 3600))
    smoothing = time_integration.exponential_step_filter(grid, dt, tau=hour, order=10)
    step, state = stepper(core, (fixed[xarray_utils.REF_TEMP_KEY], orography, coords, specs), dt, smoothing, state)
    steps = round(DAYS * 86400 / seconds) - (core == "settls")
    run = jax.jit(time_integration.repeated(step, steps)).lower(state).compile()
    start = time.process_time()
    state = jax.block_until_ready(run(state))
    spent = time.process_time() - start
    state = state[0] if core == "settls" else state

    # The series itself at the centres of a 2-degree grid, as the reference has it.
    regular = spherical_harmonic.Grid(
        grid.longitude_wavenumbers, grid.total_wavenumbers, 360, 90, "equiangular", spherical_harmonics_impl=transform
    )
    pressure = np.exp(regular.to_nodal(state.log_surface_pressure)[0, 1:360:2, :90].T)
    np.savez(path, seconds=spent, surface_pressure=specs.dimensionalize(pressure, units.pascal).magnitude)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("core", choices=("eulerian", "semi-lagrangian", "settls"))
    parser.add_argument("precision", choices=("double", "single"))
    parser.add_argument("truncation", type=int)
    parser.add_argument("seconds", type=float, help="of a step")
    parser.add_argument("path", help="of the .npz file to write")
    main(**vars(parser.parse_args()))
