"""The regime of a curve, and when `auto` leaves the usual method of that regime."""

#: Up to this drain voltage a curve is linear however short the sweep. The customary linear biases
#: are 0.05 to 0.2 V, and a measured one may read a little high.
CUSTOMARY_LINEAR_VD = 0.22
#: Above that, it is saturated once Vd exceeds this share of the overdrive past the gm tangent's
#: root. A square law then leaves saturation in the first third of its on state.
SATURATED_SHARE = 1 / 3
#: With Vd unknown, it is saturated if √Id is straight over this share of the on state. A linear
#: MOSFET gives less than 0.2, and a saturated one more than 0.5.
SQUARE_SHARE = 0.35
#: A method for the linear region is doubted this many times past the border.
LINEAR_METHODS_REACH = 1.5
#: A method for saturation is doubted this many times short of it.
SATURATED_METHODS_REACH = 1.6
#: Within this factor of the border, `auto` also gives the other regime's value. A sweep with 30 %
#: less overdrive would cross it.
NEAR_REGIME_BORDER = 1.43
#: With Vd unknown, noise can move the straight share by this factor, so the regime is undecided.
SQUARE_SHARE_BLUR = 1.25
#: So it is if the other regime's method moves Vth by this share of the overdrive. The two tangents
#: of a linear MOSFET differ by about a tenth.
FAR_READING = 0.2
#: The same, if that method's result is doubtful. Saturated short-channel silicon reaches 0.3.
FAR_DOUBTFUL_READING = 1 / 3

#: The slope has levelled off if it grows more slowly than this power of the tangent's overdrive.
#: A law x^m gives this at m = 1.2, which is m = 2.4 for a saturated curve.
LEVEL_GROWTH = 0.15
#: Above this growth the curve is still on its tail. An exponential gives 0.57.
TAIL_GROWTH = 0.52
#: From this growth on, `auto` draws a power law's line. The tangent's root then lies about this
#: share of the overdrive above the law's origin, so the choice matters least here.
LAW_GROWTH = 0.025
#: The law's power must also exceed a constant mobility's by this share.
LAW_EXCESS = 0.035
#: A MOSFET's slope nears its level slowly, as the inversion layer thickens. That adds up to this
#: many times the tail's e-fold over the overdrive. Measured silicon reaches 3.2.
KNEE_EXCESS = 4.9
#: A second channel is likelier than one law if the power's excess is this much more than the last
#: growth accounts for. Contacts that level a film's slope leave up to 0.4.
UNEXPLAINED_EXCESS = 0.45
#: So it is if H strays from a parabola by this share, beyond its noise. Measured films reach 0.004.
WAVY_H = 0.005
#: Below this overdrive, in volts, a transistor is seldom a thin film.
LOW_VOLTAGE = 1.2
#: Noise adds up to this many σ of the growth.
BORDER_SIGMAS = 2.5
#: Within this share of the border, even another grid could tip the choice, so it is undecided.
TIPPING_GROWTH = 0.04
#: Within this share of it, `auto` also gives the other method's value.
NEAR_GROWTH_BORDER = 0.25
#: A power law must span this many e-folds of the tail's steepest rise. A MOSFET's rounded knee
#: passes for one over fewer: its gm peaks within 4 to 15.
POWER_LAW_E_FOLDS = 15.0
#: Where no tail shows below a law steeper than this, the law's own foot counts as the tail.
TAIL_LIKE_POWER = 3.3
#: A gm peak is late if it lies this many of those e-folds above its tangent's root.
LATE_PEAK_E_FOLDS = 10.0
#: Beside a tangent at a late gm peak, `auto` gives the power law's value too if mobility rises
#: faster than this power. The paper's HEMT has 0.74, and most measured silicon less than 0.4.
LATE_PEAK_ALPHA = 0.5
#: Two knees are plain if gm between them is below this share of its peak. They are found up to
#: 0.85, where noise decides. The reference FD-SOI family has 0.55.
PLAIN_SHELF_SHARE = 0.7
#: Under a back bias, gm may hide two knees if it rests on a rise over this many e-folds of the
#: tail. One sharp knee takes 3.4, and two begin to show from about 8.
LONG_KNEE_E_FOLDS = 7.0
