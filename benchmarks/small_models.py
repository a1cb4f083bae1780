"""Small controllers as an engineer would write them: in SI units, with offsets, prices and generous bounds."""

from collections.abc import Callable

import casadi as ca

from mpc_cert import Model, implies


def boiler() -> Model:
    """A water tank in kelvin, with an on/off element, a price and a soft lower limit."""
    model = Model("boiler", horizon=4, sampling_time=300)
    water = model.state("water", 273, 373, initial=(313, 343))
    draw = model.parameter("draw", 0, 0.02)
    element = model.input("element", binary=True)
    model.next(water, water + 300 * (3000 * element - 4 * (water - 293) - 4186 * 40 * draw) / (4186 * 120))
    model.constrain(water >= 323, name="hot enough", penalty=0.5)
    model.minimize(0.01 * (water - 333) ** 2, steps=slice(1, None))
    model.minimize(0.08 * element)
    return model


def fan() -> Model:
    """A cabinet with a fan that has three speeds."""
    model = Model("fan", horizon=3, sampling_time=10)
    air = model.state("air", 0, 150, initial=(25, 60))
    load = model.parameter("load", 50, 400)
    speed = model.input("speed", values=[0, 1200, 2400])
    model.next(air, air + 10 * (load - 3 * (air - 22) - 0.15 * speed) / 900)
    model.constrain(air <= 55, name="derating", penalty=5)
    model.minimize((air - 40) ** 2, steps=slice(1, None))
    model.minimize(1e-6 * speed**2)
    return model


def sump() -> Model:
    """A pump that is off or runs above its least flow, for two steps at a time."""
    model = Model("sump", horizon=3, sampling_time=60)
    level = model.state("level", -10, 10, initial=(0.5, 2.5))
    inflow = model.parameter("inflow", 0, 0.03)
    flow = model.input("flow", 0, 0.05)
    running = model.input("running", binary=True)
    model.next(level, level + 60 * (inflow - flow) / 12)
    model.constrain(flow <= 0.05 * running)
    model.constrain(flow >= 0.02 * running)
    model.dwell(running, on=2)
    model.minimize((level - 1.2) ** 2, steps=slice(1, None))
    model.minimize(40 * flow**2 + 0.02 * running)
    return model


def battery() -> Model:
    """A home battery in joules and watts, which loses on the way in and on the way out."""
    model = Model("battery", horizon=3, sampling_time=900)
    energy = model.state("energy", 0, 3.6e7, initial=(4e6, 3.2e7))
    demand = model.parameter("demand", -4000, 4000)
    power = model.input("power", -5000, 5000)
    model.next(energy, energy + 900 * ca.if_else(power >= 0, 0.92 * power, power / 0.92))
    model.minimize(1e-7 * (demand + power) ** 2)
    model.minimize(2e-15 * (energy - 1.8e7) ** 2, steps=slice(1, None))
    return model


def thruster() -> Model:
    """A docking axis with a thruster that fires either way or not at all."""
    model = Model("thruster", horizon=3, sampling_time=2)
    gap = model.state("gap", -1000, 1000, initial=(-3, 3))
    speed = model.state("speed", -100, 100, initial=(-0.5, 0.5))
    thrust = model.input("thrust", values=[-20, 0, 20])
    model.next([gap, speed], model.discretize([gap, speed], [speed, thrust / 250]))
    model.minimize(gap**2 + 10 * speed**2, steps=slice(1, None))
    model.minimize(1e-3 * thrust**2)
    return model


def compressor() -> Model:
    """An air receiver in pascals, with a variable compressor and a fixed one that only helps at full speed."""
    model = Model("compressor", horizon=3, sampling_time=5)
    pressure = model.state("pressure", 0, 2e6, initial=(6e5, 8e5))
    use = model.parameter("use", 0, 0.15)
    trim = model.input("trim", 0, 0.08)
    backup = model.input("backup", binary=True)
    model.next(pressure, pressure + 5 * 8.4e4 * (trim + 0.1 * backup - use) / 2)
    model.constrain(implies(backup, trim >= 0.02))
    model.constrain(pressure >= 6.5e5, name="tools", penalty=1e-4)
    model.minimize(1e-9 * (pressure - 7e5) ** 2, steps=slice(1, None))
    model.minimize(30 * trim**2 + 0.4 * backup)
    return model


SMALL_MODELS: dict[str, Callable[[], Model]] = {
    model.__name__: model for model in (boiler, fan, sump, battery, thruster, compressor)
}
