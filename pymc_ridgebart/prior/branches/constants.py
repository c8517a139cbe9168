"""The constants of the adaptive prior."""

from typing import NamedTuple


class Constants(NamedTuple):
    """The parts of the prior. They are not options: only the ablations replace them.

    Attributes
    ----------
    largest_amplitude, amplitude_ratio
        The first amplitude in units of the output's scale, and how much smaller each next one is.
    branches, branches_shape
        At each amplitude, with ``m=50``: the mean and the shape of the gamma prior of the expected
        number of branches.
    flat_shape, line_shape, bend_shape, wave_shape, slope_count_shapes
        The Dirichlet priors of a ridge's kind, and of its number of slopes.
    rule_count_concentration, column_concentration
        Those of a branch's number of rules, and of the columns in rules and in ridges.
    soft_width, sharp_width, sharp_share
        The means of the two exponential kinds of width, on ranks that span [-1, 1], and the share
        of the second among the rules on X.
    least_z_width
        Added to the width of a rule on Z, which is never sharp.
    window_share
        Of the numeric rules.
    slope_factor
        The scale of a line's or a bend's slopes, over that of the paper's prior.
    wave_nu, wave_scale
        The Student-t prior of a wave's slopes.
    narrowness_rate, wave_rate, speed_rate
        How fast a weight's prior scale falls with each part of its branch's roughness.
    gap_rate
        The same for the square of the angle by which a wave turns from one value of Z to the next.
    wave_narrowness_rate
        That of narrowness, for a wave's rules on Z: a narrow wave speckles the sides of a peak.
    least_rows, least_share
        The floor on a branch's effective rows, and its share of all rows where that is less.
    ranks, gaps
        Whether rules read ranks, and whether the gaps between Z's values limit rules and waves.
    """

    largest_amplitude: float = 1.5
    amplitude_ratio: float = 3.0
    branches: float = 6.0
    branches_shape: float = 8.0
    flat_shape: float = 0.5
    line_shape: float = 1.2
    bend_shape: float = 0.4
    wave_shape: float = 0.25
    slope_count_shapes: tuple[float, ...] = (4.0, 1.5, 0.7, 0.4, 0.3)
    rule_count_concentration: float = 7.0
    column_concentration: float = 3.0
    soft_width: float = 0.6
    sharp_width: float = 0.02
    sharp_share: float = 0.2
    least_z_width: float = 0.01
    window_share: float = 0.25
    slope_factor: float = 1.25
    wave_nu: float = 2.5
    wave_scale: float = 6.0
    narrowness_rate: float = 0.3
    wave_narrowness_rate: float = 0.9
    wave_rate: float = 0.5
    speed_rate: float = 0.7
    gap_rate: float = 1.0
    least_rows: float = 6.5
    least_share: float = 0.025
    ranks: bool = True
    gaps: bool = True


CONSTANTS = Constants()
