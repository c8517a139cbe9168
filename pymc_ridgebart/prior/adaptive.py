"""The constants of the adaptive prior."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """The parts of the prior. They are not options: only the ablations replace them.

    Attributes
    ----------
    soft_width, sharp_width
        The means of the two exponential kinds of width, on ranks that span [-1, 1].
    least_z_width
        Added to the width of a rule on Z, which is never of the sharp kind.
    sharp_shapes, wave_shapes
        The beta priors of the share of sharp rules, and of the share of waves among the leaves.
    wave_nu, wave_lam
        A wave's `nu` and `lam`.
    most_wave_columns
        With more columns of Z there are no waves. There they seldom find a cycle, and instead give
        smooth shapes a second form, or fit noise, and chains then disagree.
    z_weight
        The weight of a column of Z in rules, over the mean weight of X's columns.
    largest_factor
        The most by which the learned scale exceeds the one that the paper reads from y. Without a
        bound it soars on data with no noise, and so do the errors between their rows.
    ranks
        Whether rules read ranks.
    """

    soft_width: float = 0.6
    sharp_width: float = 0.02
    least_z_width: float = 0.01
    sharp_shapes: tuple[float, float] = (0.5, 1.5)
    wave_shapes: tuple[float, float] = (0.5, 2.0)
    wave_nu: float = 2.0
    wave_lam: float = 100.0
    most_wave_columns: int = 2
    z_weight: float = 1.0
    largest_factor: float = 1.5
    ranks: bool = True


CONSTANTS = Constants()
