"""The constants of the adaptive prior."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """The parts of the prior. They are not options: only the ablations replace them.

    Attributes
    ----------
    rule_rate, narrowness_rate, label_rate, bend_rate, wave_rate, speed_rate
        The mean and the standard deviation of the rate of each part of a leaf's roughness. Wider
        priors put the signal on fewer leaves, which mix more slowly.
    soft_width, sharp_width
        The means of the two exponential kinds of width, on ranks that span [-1, 1].
    least_z_width
        Added to the width of a rule on Z, which is never of the sharp kind.
    sharp_shapes, wave_shapes
        The beta priors of the share of sharp rules, and of the share of waves among the leaves.
    line_share, empty_share
        The shares of lines and of empty leaves among those that are not waves. The rest are bends.
        Empty leaves cost a group nothing, and its cost is the square of the others' number.
    wave_nu, wave_lam
        A wave's `nu` and `lam`.
    z_weight
        The weight of a column of Z in rules, over the mean weight of X's columns.
    largest_factor
        The most by which the learned scale exceeds the one that the paper reads from y. Without a
        bound it soars on data with no noise, and so do the errors between their rows.
    ranks, gaps, bends
        Whether rules read ranks, whether the gaps between Z's values limit rules and waves, and
        whether a ReLU's corner is rounded off.
    """

    rule_rate: tuple[float, float] = (1.5, 1.5)
    narrowness_rate: tuple[float, float] = (0.5, 1.0)
    label_rate: tuple[float, float] = (0.0, 1.0)
    bend_rate: tuple[float, float] = (1.5, 2.0)
    wave_rate: tuple[float, float] = (3.0, 2.0)
    speed_rate: tuple[float, float] = (0.7, 0.7)
    soft_width: float = 0.6
    sharp_width: float = 0.02
    least_z_width: float = 0.01
    sharp_shapes: tuple[float, float] = (0.5, 1.5)
    wave_shapes: tuple[float, float] = (0.5, 2.0)
    line_share: float = 0.2
    empty_share: float = 0.4
    wave_nu: float = 2.0
    wave_lam: float = 100.0
    z_weight: float = 1.0
    largest_factor: float = 1.5
    ranks: bool = True
    gaps: bool = True
    bends: bool = True

    @property
    def rates(self) -> list[tuple[float, float]]:
        """The rates' priors, in the order of the parts of a roughness."""
        of_rules = [self.rule_rate, self.narrowness_rate, self.label_rate]
        return [*of_rules, self.bend_rate, self.wave_rate, self.speed_rate]


CONSTANTS = Constants()
