"""The Newtonian cooling and the Rayleigh friction of Held and Suarez (1994), on plain columns.

    maps   [the squared cosine of the latitude; with a stratosphere, the winter's cooling and the vortex's share][column]

The stratosphere is that of Polvani and Kushner (2002).
"""

from libc.math cimport log
from common.lanewise cimport any_less, clamp, if_less, larger
from common.layers cimport Column, Level, Vertical, at_ground, hybrid_slab, sigma_slab, vertical_of
from common.powers cimport exponential, logarithm
from common.simd cimport LANES, splat, vec
from physics.rows cimport load_columns, store_columns, vectors_in

cdef enum:
    BLOCK = 64  # vectors of columns that go through the layers together


# Temperatures are in K, rates in s-1, and the top of the boundary layer is a value of sigma.
cdef struct Forcing:
    double equator_temperature, pole_contrast, stability, stratosphere_temperature
    double boundary_layer_top, cooling_rate, surface_cooling_rate, friction_rate


cdef struct Stratosphere:
    double log_tropopause, vortex_exponent
    int corners              # of the standard profile; none without a stratosphere
    const double* heights    # minus the logarithm of the pressure
    const double* warmings   # the logarithm of the temperature over that of the tropopause


cdef inline vec stratospheric_warming(const Stratosphere* s, vec vortex, vec log_pressure) noexcept nogil:
    """The equilibrium temperature over that of the tropopause."""
    cdef vec standard = splat(0)
    cdef int k
    for k in range(s.corners - 1):
        standard += ((s.warmings[k + 1] - s.warmings[k]) / (s.heights[k + 1] - s.heights[k])
                     * clamp(-log_pressure - s.heights[k], splat(0), splat(s.heights[k + 1] - s.heights[k])))
    return ((1 - vortex) * exponential(standard)
            + vortex * exponential(s.vortex_exponent * (log_pressure - s.log_tropopause)))


cdef inline vec decay(vec exponent) noexcept nogil:
    """exp(-exponent), to second order and between 0 and 1."""
    return splat(1) / (1 + exponent * (1 + 0.5 * exponent))


cdef inline vec equilibrium(const Forcing* f, vec cosine_squared, vec cooling, vec exner, vec log_pressure) noexcept nogil:
    """The equilibrium temperature, given (p / p0)^kappa and ln(p / p0)."""
    cdef vec theta = (f.equator_temperature - f.pole_contrast * (1 - cosine_squared)
                      - f.stability * cosine_squared * log_pressure)
    return larger(splat(f.stratosphere_temperature), exner * (theta - cooling))


cdef class HeldSuarez:
    """The forcing over a given time."""

    cdef Forcing forcing
    cdef Stratosphere stratosphere
    cdef Vertical vertical
    cdef double seconds
    cdef object table, profile

    def __init__(self, Forcing forcing, tuple stratosphere, tuple layers, double seconds):
        """`stratosphere` is None, or the tropopause, the vortex's exponent and the standard profile."""
        cdef const double[:, ::1] profile
        if stratosphere is not None:
            tropopause, exponent, self.profile = stratosphere
            profile = self.profile
            self.stratosphere = Stratosphere(log(tropopause), exponent, profile.shape[1], &profile[0, 0], &profile[1, 0])
        self.table, self.vertical = layers[0], vertical_of(layers)
        self.forcing, self.seconds = forcing, seconds

    def __call__(self, const double[:, :] maps, const double[::1] surface_pressure,
                 const double[:, ::1] temperature, double[:, ::1] warming, double[:, ::1] slowing):
        """Find the change of the temperature, and the factor on the wind.

        `slowing` has rows for the lowest layers only, which must include the whole boundary layer.
        """
        cdef Py_ssize_t count = surface_pressure.shape[0], first = 0
        cdef int first_slowed = self.vertical.count - slowing.shape[0]
        with nogil:
            while first < count:
                self.relax_block(min(<Py_ssize_t> BLOCK * LANES, count - first), count, first_slowed,
                                 &maps[0, first], maps.strides[0] // sizeof(double), &surface_pressure[first],
                                 &temperature[0, first], &warming[0, first], &slowing[0, first])
                first += BLOCK * LANES

    cdef void relax_block(self, int count, Py_ssize_t stride, int first_slowed, const double* maps,
                          Py_ssize_t map_stride, const double* surface_pressure, const double* temperature,
                          double* warming, double* slowing) noexcept nogil:
        """Of `count` columns, whose layers are `stride` apart."""
        cdef Forcing f = self.forcing  # copies, so that they can stay in registers
        cdef Vertical vertical = self.vertical
        cdef Level level
        cdef int layer, k
        cdef double seconds = self.seconds, inverse_heat = 1 / vertical.specific_heat, log_sigma
        cdef double inverse_kappa = 1 / vertical.kappa, inverse_thickness = 1 / (1 - f.boundary_layer_top)
        cdef Column columns[BLOCK]
        cdef vec log_surface[BLOCK]
        cdef vec squared, exner, log_pressure, sigma, depth, relaxed, target, cooling = splat(0)
        cdef const Stratosphere* above = &self.stratosphere
        cdef vec relaxed_aloft = 1 - decay(splat(seconds * f.cooling_rate))
        for k in range(vectors_in(count)):
            columns[k] = at_ground(&vertical, load_columns(surface_pressure, k, count), splat(0))
            log_surface[k] = logarithm(vertical.inverse_reference_pressure * columns[k].surface_pressure)
        for layer in range(vertical.count - 1, -1, -1):
            level = vertical.levels[layer]
            log_sigma = inverse_kappa * log(level.own_exner * level.exner)
            for k in range(vectors_in(count)):
                squared = load_columns(maps, k, count)
                if not vertical.hybrid:
                    exner = level.own_exner * inverse_heat * sigma_slab(&level, &columns[k]).exner
                    log_pressure = log_sigma + log_surface[k]
                elif vertical.isothermal:
                    log_pressure = logarithm(vertical.inverse_reference_pressure
                                             * (level.a_middle + level.b_middle * columns[k].surface_pressure))
                    exner = exponential(vertical.kappa * log_pressure)
                else:
                    exner = inverse_heat * hybrid_slab(&vertical, &level, &columns[k]).exner
                    log_pressure = inverse_kappa * logarithm(exner)
                if above.corners:
                    cooling = load_columns(maps + map_stride, k, count)
                target = equilibrium(&f, squared, cooling, exner, log_pressure)
                if above.corners and any_less(log_pressure, splat(above.log_tropopause)):
                    target = if_less(log_pressure, splat(above.log_tropopause), f.stratosphere_temperature * (
                        stratospheric_warming(above, load_columns(maps + 2 * map_stride, k, count), log_pressure)), target)
                relaxed = relaxed_aloft
                if layer >= first_slowed:
                    sigma = level.b_middle + level.a_middle * columns[k].inverse_surface_pressure
                    depth = larger(splat(0), (sigma - f.boundary_layer_top) * inverse_thickness)
                    relaxed = 1 - decay(seconds * (f.cooling_rate + (f.surface_cooling_rate - f.cooling_rate)
                                                   * depth * squared * squared))
                    store_columns(slowing + (layer - first_slowed) * stride, k, count,
                                  decay(seconds * f.friction_rate * depth))
                store_columns(warming + layer * stride, k, count,
                              relaxed * (target - load_columns(temperature + layer * stride, k, count)))
