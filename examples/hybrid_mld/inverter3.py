"""Direct current control of a three-level inverter with an RL load, after Geyer and Quevedo (2014).

Currents are per unit, in the stationary frame. The load's resistance and inductance are typical values.
"""

import casadi as ca
import numpy as np

from mpc_cert import Model

dt, resistance, inductance, dc_link, omega = 25e-6, 2.0, 2e-3, 5200.0, 2 * np.pi * 50
base_current = np.sqrt(2 / 3) * 3300 / np.hypot(resistance, omega * inductance)
clarke = 2 / 3 * np.array([[1, -0.5, -0.5], [0, np.sqrt(3) / 2, -np.sqrt(3) / 2]])

model = Model("inverter3", horizon=1, sampling_time=dt)
i = model.state("i", initial=(-1.2, 1.2), size=2)
ref = model.state("ref", initial=(-1, 1), size=2)
u = model.input("u", values=[-1, 0, 1], size=3)

model.next(i, model.discretize(i, (dc_link / (2 * base_current) * clarke @ u - resistance * i) / inductance))
model.next(ref, model.discretize(ref, omega * ca.vertcat(-ref[1], ref[0])))
model.constrain(ca.fabs(model.change(u)) <= 1, name="no shoot-through")

model.minimize(ca.sumsqr(ref - i), steps=slice(1, None))
model.minimize(1e-3 * ca.sumsqr(model.change(u)))
