"""Simulated files in the layout of the Institut Fresnel's 2001 set."""

import numpy as np
from scipy.special import hankel1

from farshape.measurements.rows import Measurements
from farshape.medium import Medium

LIGHT = 299_792_458.0
EMITTER_RANGE, RECEIVER_RANGE = 0.72, 0.76


def fresnel_survey(gigahertz):
    """The set's rows: 36 emitters, 49 receivers for each, and the frequencies."""
    emitter = 10.0 * np.arange(36)[:, None, None]
    return Measurements(
        medium=Medium.from_speeds(cs=LIGHT),
        omega=2e9 * np.pi * np.array(gigahertz, dtype=float)[None, None, :],
        incident_wave="SH",
        incident_deg=(emitter + 180) % 360,
        wave="SH",
        observation_deg=(emitter + 60 + 5.0 * np.arange(49)[None, :, None]) % 360,
        source_distance=EMITTER_RANGE,
        receiver_distance=RECEIVER_RANGE,
    )


def write_fresnel(data, path, *, header=True, numbered=False, line_end="\r\n", seed=0):
    """Write values on the rows of `fresnel_survey` as the laboratory would have recorded them.

    Each frequency gets an arbitrary complex gain. ``numbered`` puts 1, 2, ... in column 3.
    """
    omegas, group = np.unique(data.omega, return_inverse=True)
    gigahertz = omegas / (2e9 * np.pi)
    rng = np.random.default_rng(seed)
    gain = (rng.uniform(1, 20, len(omegas)) * np.exp(2j * np.pi * rng.random(len(omegas))))[group]
    k = data.omega / LIGHT
    source = -EMITTER_RANGE * np.exp(1j * np.radians(data.incident_deg))
    receiver = RECEIVER_RANGE * np.exp(1j * np.radians(data.observation_deg))
    empty = gain * hankel1(0, k * np.abs(receiver - source))
    scattered = data.values * np.exp(1j * k * RECEIVER_RANGE) / np.sqrt(RECEIVER_RANGE)
    total = empty + gain * hankel1(0, k * EMITTER_RANGE) * scattered
    rows = np.column_stack(
        [
            (data.incident_deg - 180) % 360 / 10 + 1,
            data.observation_deg % 360 / 5 + 1,
            group + 1 if numbered else gigahertz[group],
            *(total.real, -total.imag, empty.real, -empty.imag),
        ]
    )
    listed = ", ".join(f"{each:g}" for each in gigahertz)
    text = [
        "Simulated measurements, 12 March 2001",
        "Target: metal, 25.4 x 12.7 mm2",
        "Polarisation: TM",
        "36 views (0, 10, ..., 350 degrees)",
        f"Frequencies: {len(omegas)} ({listed} GHz)",
        "49 receivers for each view",
        "Emitter at 720 mm, receiver at 760 mm",
        "",
        "view receiver frequency total incident",
        "-" * 40,
    ]
    lines = [("%3.0f %4.0f %4g" + " %15.7E" * 4) % tuple(row) for row in rows.tolist()]
    path.write_bytes(line_end.join((text if header else []) + lines).encode())
    return path
