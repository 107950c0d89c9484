"""When the fit of a law is doubtful, and when it fails."""

#: The fit range must end this many knee widths above threshold. At three widths the knee still
#: bends the current by 2 %, so the law is then seen over a factor of two in overdrive.
LEAST_REACH = 6.0
#: The largest RMS miss of the current beyond its noise, as a share. Ortiz-Conde et al. find their
#: K constant to 2 %, on a device that they hold to obey the law.
MOST_MISFIT = 0.03
#: The largest σ of a device that departs from the law, as a share of the largest overdrive. The
#: 2σ interval is then half the on state, and the sweep has not tested the law.
WIDEST_DEPARTURE = 0.12
#: Points above the knee beyond one for each parameter. With fewer, any smooth curve would fit.
LEAST_SPARE_POINTS = 2
#: The solver gives up after this many steps. Healthy curves take two to eight.
MOST_STEPS = 15
#: A power of the overdrive above this is the exponential tail in disguise: x^m nears e^(mx/x0).
#: It is twice the largest that is published for a TFT.
STEEPEST_POWER = 12.0

#: `h-function`'s m. Velocity saturation lowers it to 1, and tail states raise it to 2 T0/T,
#: which is about 6 in the most disordered films.
SATURATED_POWERS = (0.9, 7.0)
#: `resistance-ratio`'s 1 + α. It is 1 for a constant mobility and 1.74 in Mosser et al. Surface
#: roughness lowers it by a third, and the top is twice that of amorphous silicon.
LINEAR_POWERS = (0.6, 4.0)
#: `sat-lin-ratio`'s γ, which is the same power, with 1.518 in Jung et al.
PAIR_POWERS = (0.6, 4.0)
#: `sat-lin-ratio`'s α. It is near 1 in a long channel, and 1.2 to 2 in the RPI model, whose own
#: ALPHASAT is about its inverse. A factor of five either way means two different devices.
SATURATION_FACTORS = (0.2, 5.0)
#: The most negative series resistance, as a share of the channel's at the end of the fit range.
#: Noise makes a few percent out of none.
LEAST_SERIES_SHARE = -0.3
#: The most negative θ (Vg - Vth) of `y-function` at the end of the fit range. Beyond what noise
#: makes, it means that mobility rises with the gate voltage, which that law excludes.
LEAST_DEGRADATION = -0.12
