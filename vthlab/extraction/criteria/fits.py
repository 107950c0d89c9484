"""When a paper's line is doubtful, and when it fails."""

#: A line is crooked if the lower or the upper part of its range moves Vth by this share of the
#: overdrive. Healthy measured TFTs stay below 0.1.
CROOKED_SHIFT = 0.12
#: So is one that misses its points by this share beyond their noise, as an RMS.
CROOKED_MISFIT = 0.04
#: The range must end this many knee widths above the line's root. A knee is the law's power times
#: an e-fold of the tail wide, and two e-folds at least. Nearer, it passes for a steep power law.
LEAST_REACH = 4.0
#: A power of the overdrive above this is the exponential tail in disguise: x^m nears e^(mx/x0).
#: It is twice the largest that is published for a TFT.
STEEPEST_POWER = 12.0

#: `h-function`'s m in saturation. Velocity saturation lowers it to 1, and tail states raise it to
#: 2 T0/T, which is about 6 in the most disordered films.
SATURATED_POWERS = (0.9, 7.0)
#: The power of a linear curve: m, 1 + α or γ. It is 1 for a constant mobility, 1.518 in Jung et al.
#: and 1.74 in Mosser et al. Surface roughness lowers it by a third, and tail states raise it to one
#: less than in saturation.
LINEAR_POWERS = (0.6, 6.0)
#: `sat-lin-ratio`'s α. It is near 1 in a long channel, and 1.2 to 2 in the RPI model, whose own
#: ALPHASAT is about its inverse. A factor of five either way means two different devices.
SATURATION_FACTORS = (0.2, 5.0)
#: The most negative series resistance, as a share of the whole at the end of the fit range.
#: Noise makes a few percent out of none.
LEAST_SERIES_SHARE = -0.4
#: The same for `y-function`, where it is θ x / (1 + θ x). Beyond what noise makes, it means that
#: mobility rises with the gate voltage, which that law excludes.
LEAST_DEGRADATION = -0.14
