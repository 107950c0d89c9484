"""When a curve, or a method's answer on it, is broken."""

#: The fewest gate voltages that any method needs: two off, and four for a bent line.
FEWEST_POINTS = 6
#: Below this drain voltage, in volts, a source-measure unit's own offset is as large as the bias.
LEAST_VD = 1e-5
#: The gate acts if the current rises by this many times its scatter. Noise reaches about four.
RISE_OVER_SCATTER = 6.0
#: The rise must also be this share of the largest current. A short drifts by less.
LEAST_MODULATION = 0.1
#: A result is doubted if the rise is below this many σ of the off state's noise, for then less
#: than a decade of the curve is known to 20 %.
RISE_OVER_NOISE = 50.0
#: One of our own runs whose current stays below this, in amperes, has not turned the device on.
#: Junctions and cables leak that much, and a wafer's bins call it open.
LEAST_ON_CURRENT = 1e-9

#: A device is off below this share of its on current. A floor above it is a second channel.
OFF_SHARE = 1 / 15
#: Above this share no threshold is given at all, since the knee is far outside the sweep.
NEVER_OFF_SHARE = 0.25
#: Gate current above this share of Id moves a tangent by about as much of the overdrive.
GATE_LEAKAGE_SHARE = 0.1
#: An offset against the drain bias of this share of the rise is more than a meter's zero error.
REVERSE_OFFSET_SHARE = 0.15
#: A second branch that reaches this share of the first makes the device ambipolar. Gate-induced
#: drain leakage in measured silicon stays far below it.
AMBIPOLAR_SHARE = 0.015

#: A current that falls back by this share of its rise is unstable. A change of range loses less.
FALL_SHARE = 0.08
#: A contact is erratic if the falls between neighbouring points have an RMS of this share of the
#: on current. Independent noise of 1 % gives 0.004, and measured loose probes 0.03 to 0.1.
ERRATIC_FALLS = 0.02
#: So is one whose on state scatters by this share. Stable measured devices stay below 2.5 %.
ERRATIC_SCATTER = 0.035
#: So is one with more than three spikes, if they number this share of the on state's other points.
#: Stable measured devices have up to 0.08.
ERRATIC_SPIKE_SHARE = 0.12
#: So is one that loses this share in a step three times, well above the floor. Independent noise
#: of 2 % does so once in a thousand steps.
JITTER_FALL = 0.1
#: A current levels off early if it has this share of its last level at a quarter of the overdrive.
LEVELLED_SHARE = 0.88
#: Noise in the off state is pointed out above this share of the on current. If it is hum, its slow
#: beat can then move a tangent by several σ.
NOISY_FLOOR_SHARE = 3e-4

#: A threshold is poorly determined if noise moves it by this share of the overdrive.
WIDEST_SCATTER = 0.12
#: A sweep has left the tail once it is this many e-folds past the tangent's root. On the tail
#: itself that distance stays at one.
PAST_TAIL_E_FOLDS = 1.6
#: A criterion current must lie this many σ above the noise, which then never crosses it.
CRITERION_OVER_NOISE = 5.0
#: A crossing is doubted if it lies in a step that spans this many decades and `WIDE_STEP` of the
#: sweep. The knee may then lie in the step, and ln Id is no longer straight across it.
GAP_DECADES = 2.0
#: That share of the sweep. Measured even sweeps step by 1 to 3 %, adaptive ones by 10 to 20 %.
WIDE_STEP = 0.045

#: gm/Id has been seen to fall if the current grew by this factor before the steepest place. Less
#: is under a decade, where the floor still bends ln Id.
LEAST_TAIL_RISE = 6.0
#: The transition function has not peaked if it rises by this share of the overdrive in the last
#: 30 % of it. A power law with m = 1.2 gives 0.027.
TRANSITION_RISE = 0.025
#: The back channel's current has levelled off if gm starts below this share of its peak. In the
#: reference FD-SOI family the shelf between the knees has 0.5, and the far end 0.02.
BACK_CHANNEL_FLAT = 0.15
#: The drain voltage is not fixed if a fifth of its readings are off by this share. Lead resistance
#: takes a few percent.
DRAIN_WANDER = 0.1
