"""Back trajectories in the flow of DCMIP's test 1-1, in the frame that goes once round the globe in a period.

A parcel carries the sine and cosine of its angles, so that a step needs no trigonometric function of them.
"""

from libc.math cimport M_PI, cos, exp
from common.powers cimport exponential
from common.simd cimport splat, vec
from physics.rows cimport load_columns, store_columns, vectors_in

cdef enum:
    COS_LON, SIN_LON, COS_LAT, SIN_LAT, PRESSURE, COORDINATES

cdef double DEFORMATION = 20  # radians in a period


# Pressures are in Pa, and the descent is in Pa a period.
cdef struct Flow:
    double ground, top, depth, descent


cdef inline void find_rates(const Flow* f, double at_ends, double deforming, double overturning, const vec* x,
                            vec* rates) noexcept nogil:
    cdef double inverse_depth = 1 / f.depth
    cdef vec low = exponential(inverse_depth * (x[PRESSURE] - f.ground)), high = splat(at_ends) / low
    cdef vec sideways = deforming * x[SIN_LON], vertical = overturning * x[COS_LAT]
    cdef vec east = sideways * x[SIN_LON] * x[SIN_LAT] + inverse_depth * vertical * x[COS_LON] * (high - low)
    cdef vec north = sideways * x[COS_LON] * x[COS_LAT]
    rates[COS_LON], rates[SIN_LON] = -east * x[SIN_LON], east * x[COS_LON]
    rates[COS_LAT], rates[SIN_LAT] = -north * x[SIN_LAT], north * x[COS_LAT]
    rates[PRESSURE] = vertical * x[SIN_LON] * (1 + at_ends - low - high)


def trace_back(Flow flow, double periods, int steps, double[:, ::1] parcels):
    """`parcels` is [coordinate, parcel]. They go from that time to the start, by the classical Runge-Kutta method."""
    cdef double at_ends = exp((flow.top - flow.ground) / flow.depth), dt = -periods / steps, phase
    cdef double[4] starts = [0, 0.5, 0.5, 1], weights = [1. / 6, 1. / 3, 1. / 3, 1. / 6]
    cdef double[4] deforming, turning
    cdef int count = parcels.shape[1], step, stage, k, group
    cdef vec x[COORDINATES]
    cdef vec moved[COORDINATES]
    cdef vec rates[COORDINATES]
    cdef vec change[COORDINATES]
    with nogil:
        for step in range(steps):
            for stage in range(4):
                phase = M_PI * (periods + (step + starts[stage]) * dt)
                deforming[stage], turning[stage] = DEFORMATION * cos(phase), flow.descent * cos(2 * phase)
            for group in range(vectors_in(count)):
                for k in range(COORDINATES):
                    x[k], rates[k], change[k] = load_columns(&parcels[k, 0], group, count), splat(0), splat(0)
                for stage in range(4):
                    for k in range(COORDINATES):
                        moved[k] = x[k] + starts[stage] * dt * rates[k]
                    find_rates(&flow, at_ends, deforming[stage], turning[stage], moved, rates)
                    for k in range(COORDINATES):
                        change[k] += weights[stage] * dt * rates[k]
                for k in range(COORDINATES):
                    store_columns(&parcels[k, 0], group, count, x[k] + change[k])
