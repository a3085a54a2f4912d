"""Nudges the winds of a run that starts wrong towards those of another run. Run it with `python nudging.py`."""

import math

import dycore

INTERVAL, RELAXATION_TIME = 3600.0, 6 * 3600.0  # s
WEIGHT = 1 - math.exp(-INTERVAL / RELAXATION_TIME)


def error(model, truth):
    difference = model.fields("u")["u"] - truth.fields("u")["u"]
    return math.sqrt(model.integrate(difference**2) / model.integrate(1))


# Models of one scheme and resolution have the same points on each rank.
with (
    dycore.Model("galewsky", resolution=8) as truth,
    dycore.Model("galewsky", resolution=8, set={"speed": 70}) as free,
    dycore.Model("galewsky", resolution=8, set={"speed": 70}) as nudged,
):
    for _ in range(72):
        for model in (truth, free, nudged):
            model.advance(INTERVAL)
        target, now = truth.fields("u", "v"), nudged.fields("u", "v")
        nudged.set_fields(**{name: now[name] + WEIGHT * (target[name] - now[name]) for name in now})
    print(f"rms error of u on day 3: {error(free, truth):.2f} m/s free, {error(nudged, truth):.2f} m/s nudged")
