"""Plain versions of the moist processes, one column at a time. Each changes the column `x` in place.

Levels run from the top down. A column has the pressures p and ph, the masses m, and T, q, u, v and the surface's Ts.
"""

import numpy as np

G, RD, CP, RV, L = 9.8, 287.04, 3.5 * 287.04, 461.5, 2.5e6
KAPPA, EPSILON, DELTA, STEFAN = RD / CP, RD / RV, RV / RD - 1, 5.670374419e-8


def es(T):
    return 610.78 * np.exp(-L / RV * (1 / T - 1 / 273.16))


def humidity(e, p):
    return EPSILON * e / (p - (1 - EPSILON) * e)


def saturation_ratio(T, p):
    return EPSILON * es(T) / (p - es(T))


def bisect(increasing, low, high):
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (low, middle) if increasing(middle) > 0 else (middle, high)
    return low


def condensation(x, seconds):
    falling = 0.0
    for k, (T, p) in enumerate(zip(x.T, x.p, strict=True)):
        slope = L * EPSILON * p * es(T) / (RV * T**2 * (p - (1 - EPSILON) * es(T)) ** 2)
        change = min((humidity(es(T), p) - x.q[k]) / (1 + L / CP * slope), falling / x.m[k])
        x.q[k] += change
        x.T[k] -= L / CP * change
        falling -= x.m[k] * change
    x.rain = falling / seconds


def moist_ascent(T, r, p, new_p):
    def rate(T, r):
        return (KAPPA * T + L * r / CP) / (1 + L * L * r / (CP * RV * T * T))

    halfway = T + rate(T, r) * np.log(new_p / p) / 2
    T += rate(halfway, saturation_ratio(halfway, (p + new_p) / 2)) * np.log(new_p / p)
    return T, saturation_ratio(T, new_p), new_p


def parcel_and_cloud_top(x):
    T, r, p, top = x.T[-1], x.q[-1] / (1 - x.q[-1]), x.p[-1], None
    parcel, saturation = T * (x.p / p) ** KAPPA, saturation_ratio(T, p)
    if r >= saturation:
        T = parcel[-1] = T + (r - saturation) / (CP / L + L * saturation / (RV * T * T))
        r = saturation_ratio(T, p)
    else:
        T = bisect(lambda t: es(t) - x.p[-1] * (t / x.T[-1]) ** (1 / KAPPA) * r / (EPSILON + r), 150, T)
        p *= (T / x.T[-1]) ** (1 / KAPPA)
    for k in np.flatnonzero(x.p < p)[::-1]:
        T, r, p = moist_ascent(T, r, p, x.p[k])
        parcel[k], buoyant = T, T * (1 + DELTA * r / (1 + r)) >= x.T[k] * (1 + DELTA * x.q[k])
        if (top is None and T < 160) or (top is not None and not buoyant):
            break
        top = k if buoyant else None
    return parcel, top


def betts_miller(x, seconds):
    parcel, top = parcel_and_cloud_top(x)
    if top is None:
        return
    m = x.m[top:]
    dT, dq = (np.array([parcel - x.T, humidity(0.7 * es(parcel), x.p) - x.q]) * seconds / 7200)[:, top:]
    drying, warming = -m @ dq, CP / L * m @ dT
    if warming <= 0:
        return
    if drying > warming:
        dq *= warming / drying
    elif drying > 0:
        dT -= L / CP * (warming - drying) / m.sum()
    else:
        j = next((j for j in range(len(m)) if m[j + 1 :] @ dq[j + 1 :] < 0), None)
        if j is None:
            return
        share = -(m[j + 1 :] @ dq[j + 1 :]) / (m[j] * dq[j])
        dT[:j], dq[:j], dT[j], dq[j] = 0, 0, share * dT[j], share * dq[j]
        dT[j:] -= m @ dT / m[j:].sum()
    x.T[top:] += dT
    x.q[top:] += dq
    x.rain = -m @ dq / seconds


def grey_radiation(x, seconds):
    s, polar, emission = x.ph / 101325, np.sin(x.lat) ** 2, STEFAN * x.T**4
    passing = np.exp(-np.diff((6 - 4.5 * polar) * (0.1 * s + 0.9 * s**4)))
    down, up = [0.0], [STEFAN * x.Ts**4]
    for k in range(len(x.p)):
        down.append(passing[k] * down[-1] + (1 - passing[k]) * emission[k])
        up.insert(0, passing[-1 - k] * up[0] + (1 - passing[-1 - k]) * emission[-1 - k])
    sunlight = 340 * (1 + 0.35 * (1 - 3 * polar)) * np.exp(-0.2 * s**4)
    x.T += seconds * np.diff(np.array(up) - down - sunlight) / (CP * x.m)


def mixed(values, inertia, conductance, exchange=0.0, source=0.0):
    """The implicit step, with a flux of `source` less `exchange` times the lowest layer's new value."""
    differences = np.diff(np.eye(len(values)), axis=0)
    matrix, given = np.diag(inertia) + differences.T @ (conductance[:, None] * differences), inertia * values
    matrix[-1, -1] += exchange
    given[-1] += source
    return np.linalg.solve(matrix, given)


def similarity(zeta):
    """The gradients for momentum and heat, and the integrals of their departures from 1."""
    if zeta >= 0:
        return np.full(2, 1 + zeta * (5 + zeta / 2) / (1 + zeta)), np.full(2, -4.5 * np.log(1 + zeta) - zeta / 2)
    x = (1 - 16 * zeta) ** 0.25
    psi = np.log((1 + x) ** 2 * (1 + x * x)) - 2 * np.arctan(x), 2 * np.log(1 + x * x)
    return np.array([1 / x, 1 / x**2]), np.array(psi)


def transfer_roots(richardson, roughness):
    def profiles(zeta):
        return -np.log(roughness) - similarity(zeta)[1] + similarity(zeta * roughness)[1]

    zeta = bisect(lambda zeta: zeta * profiles(zeta)[1] / profiles(zeta)[0] ** 2 - richardson, -1e7, 1e7)
    return np.maximum(0.4 / profiles(zeta) * (richardson < 1.9), 1e-5**0.5)


def boundary_layer(x, seconds):
    """Over a surface of fixed temperature."""
    zh = np.cumsum((RD / G * x.T[1:] * np.diff(np.log(x.ph[1:])))[::-1])[::-1]
    z = np.append(zh, 0) + RD / G * x.T * np.log(x.ph[1:] / x.p)
    speed, exner, s = np.hypot(x.u[-1], x.v[-1]), (x.ph[-1] / x.p[-1]) ** KAPPA, x.T + G * z / CP
    buoyancy = G * (x.Ts - exner * x.T[-1]) / x.Ts
    am, ah = transfer_roots(-z[-1] * buoyancy / (speed**2 + 1e-4), 3.21e-5 / z[-1])
    cm, ch = x.p[-1] / (RD * x.T[-1]) * am * speed * np.array([am, ah])
    richardson = G * z * (s - s[-1]) / (s[-1] * (x.u**2 + x.v**2 + 1e-4))
    k = np.flatnonzero(richardson > 1)[-1]
    depth = np.interp(1, richardson[[k + 1, k]], z[[k + 1, k]])
    zetas = -0.4 * ah * buoyancy * np.minimum(zh, 0.1 * depth) / (am * speed) ** 2
    neutral = 0.4 * am * speed * zh * np.clip((depth - zh) / (0.9 * depth), 0, 1) ** 2
    neutral *= 2 * x.ph[1:-1] / (RD * (x.T[1:] + x.T[:-1]) * -np.diff(z))
    of_wind, of_heat = neutral / np.transpose([similarity(zeta)[0] for zeta in zetas])
    u, v = (mixed(wind, x.m / seconds, of_wind, cm) for wind in (x.u, x.v))
    s += (x.u**2 + x.v**2 - u**2 - v**2) / (2 * CP)
    s = mixed(s, x.m / seconds, of_heat, ch * exner, ch * (x.Ts + exner * G * z[-1] / CP))
    x.q = mixed(x.q, x.m / seconds, of_heat, ch, ch * EPSILON * es(x.Ts) / x.ph[-1])
    x.T, x.u, x.v = s - G * z / CP, u, v


def simple_physics(x, seconds):
    height = RD * x.T[-1] * (1 + DELTA * x.q[-1]) / (2 * G) * np.log(x.ph[-1] / x.ph[-2])
    saturation = EPSILON * es(x.T) / x.p
    condensed = np.maximum(x.q - saturation, 0) / (1 + L * L * saturation / (CP * RV * x.T**2))
    x.T, x.q, x.rain = x.T + L / CP * condensed, x.q - condensed, x.m @ condensed / seconds
    speed = np.hypot(x.u[-1], x.v[-1])
    drag, rate = 7e-4 + 6.5e-5 * min(speed, 20), speed * seconds / height
    for values, coefficient, at_ground in (
        (x.T, 0.0011, x.Ts),
        (x.q, 0.0011, EPSILON * es(x.Ts) / x.ph[-1]),
        (x.u, drag, 0),
        (x.v, drag, 0),
    ):
        values[-1] = (values[-1] + coefficient * rate * at_ground) / (1 + coefficient * rate)
    virtual, exner = x.T * (1 + DELTA * x.q), (x.p / 1e5) ** KAPPA
    conductance = G * (2 * x.ph[1:-1] / (RD * (virtual[1:] + virtual[:-1]))) ** 2 / np.diff(x.p)
    conductance *= speed * height * np.exp(-((np.maximum(85000 - x.ph[1:-1], 0) / 1e4) ** 2))
    x.T = exner * mixed(x.T / exner, x.m / seconds, 0.0011 * conductance)
    x.q = mixed(x.q, x.m / seconds, 0.0011 * conductance)
    x.u, x.v = (mixed(wind, x.m / seconds, drag * conductance) for wind in (x.u, x.v))


def kessler(x, seconds):
    """With the layers' true masses. The column also has the cloud qc and the rain qr."""
    dry = 1 - x.q - x.qc - x.qr
    density, m = dry * x.p / (RD * x.T * (1 + DELTA * x.q - x.qc - x.qr)), dry * x.m
    rv, rc, rr = x.q / dry, x.qc / dry, x.qr / dry

    def fall_speed():
        return 36.34 * (density * rr / 1000) ** 0.1364 * np.sqrt(density[-1] / density)

    substeps = max(1, int(np.ceil((seconds * fall_speed() * density / (0.8 * m))[1:].max())))
    h = seconds / substeps
    for _ in range(substeps):
        falling = np.minimum(h * density * rr * fall_speed(), m * rr)
        formed = np.minimum(rc - (rc - h * np.maximum(0.001 * (rc - 0.001), 0)) / (1 + 2.2 * h * rr**0.875), rc)
        rc, rr = rc - formed, np.maximum(rr + formed - np.diff(falling, prepend=0) / m, 0)
        rs, y = 380 / x.p * np.exp(17.27 * (x.T - 273) / (x.T - 36)), density * rr / 1000
        condensed = (rv - rs) / (1 + rs * 237.3 * 17.27 * L / CP / (x.T - 36) ** 2)
        evaporated = h * (1.6 + 124.9 * y**0.2046) * y**0.525 * np.maximum(rs - rv, 0)
        evaporated /= (5.4e5 + 2.55e8 / (x.p * rs)) * rs * density / 1000
        evaporated = np.minimum.reduce([evaporated, np.maximum(-condensed - rc, 0), rr])
        condensed = np.maximum(condensed, -rc)
        x.T = x.T + L / CP * (condensed - evaporated)
        rv, rc, rr = rv - condensed + evaporated, rc + condensed, rr - evaporated
        x.rain += falling[-1] / seconds
    x.q, x.qc, x.qr = dry * rv, dry * rc, dry * rr


def dry_adjustment(x, seconds):
    """Neighbours mix until no pair is unstable."""
    exner = x.p**KAPPA
    blocks = [[k] for k in range(len(x.p))]

    def theta(block):
        return x.m[block] @ x.T[block] / (x.m[block] @ exner[block])

    while unstable := [k for k in range(len(blocks) - 1) if theta(blocks[k]) < theta(blocks[k + 1])]:
        blocks[unstable[0]] += blocks.pop(unstable[0] + 1)
    for block in blocks:
        x.T[block] = theta(block) * exner[block]
