"""A tidally locked gas giant like HD 209458b, from 1 hPa down to 220 bar, after Heng, Menou and Phillipps (2011).

dycore run examples/deep_hot_jupiter.py --resolution 4 --days 30 --output giant
dycore plot giant --field u --zonal-mean
"""

import numpy as np

import dycore

GROUND, LID = 2.2e7, 100.0  # Pa
B = (np.geomspace(LID, GROUND, 34) - LID) / (GROUND - LID)
B[-1] = 1.0


def mean_temperature(pressure):
    return np.interp(np.log10(pressure), [1, 2, 3, 4, 5, 6, 7.35], [950, 1020, 1150, 1400, 1700, 1750, 1900])


class Starlight(dycore.Process):
    """Relaxation to a hot day side and a cold night side, which takes hours at the top and stops at 10 bar."""

    def apply(self, columns, seconds):
        level, middle = np.log10(columns["pressure"]), mean_temperature(columns["pressure"])
        contrast = np.interp(level, [2, 6], [500, 265])
        night, day = (middle - contrast) ** 4, (middle + contrast) ** 4
        equilibrium = (night + (day - night) * np.maximum(0, -np.cos(columns.lon) * np.cos(columns.lat))) ** 0.25
        rate = 10 ** -np.interp(level, [2, 3, 4, 5, 6], [3.8, 4.0, 4.6, 5.5, 7.3]) * (level < 6)
        columns["temperature"] -= np.expm1(-rate * seconds) * (equilibrium - columns["temperature"])


class DeepHotJupiter(dycore.PrimitiveCase):
    days, output_days = 300.0, 10.0
    radius, gravity, rotation = 9.44e7, 9.42, 2.06e-5
    gas_constant, specific_heat, reference_pressure = 4593.0, 14308.4, GROUND
    hybrid_a, hybrid_b = ",".join(map(str, LID * (1 - B))), ",".join(map(str, B))

    def physics(self):
        # Without the sponge, the winds at the top reach 10 km/s, and their vertical motion makes the step very short.
        return [dycore.physics.Sponge(pressure=2000, days=0.02), Starlight()]

    def initial(self, lon, lat, pressure):
        return mean_temperature(pressure), 0.0, 0.0
