"""When a curve supports a companion figure, and when a figure deserves a remark."""

#: A current is clear of the floor at this many σ of the noise. Its logarithm is then good to 5 %.
CLEAR_OF_NOISE = 20.0
#: It must also be this many times the leakage that was subtracted, which need not be steady.
CLEAR_OF_LEAKAGE = 3.0
#: A grid is uneven if its widest step is this many times its finest. Rounding stays below that.
UNEVEN_STEPS = 1.5
#: An uneven grid skips the off state if a step there spans this share of the sweep. Adaptive
#: sweeps leave 10 to 20 %, and read those few points on the on state's range.
SKIPPED_SHARE = 0.06
#: A swing is below the thermal limit under this share of ln(10) kT/q. The rest allows for noise.
THERMAL_SHARE = 0.9
#: The temperature in kelvin that is assumed for that limit when none is given: a cool room.
ROOM_TEMPERATURE = 290.0
#: Hysteresis is pointed out above this many σ of the threshold, which noise does not reach.
HYSTERESIS_SIGMAS = 5.0
#: It must also exceed this share of the largest overdrive. Settled silicon stays below 0.5 %.
HYSTERESIS_SHARE = 0.01
