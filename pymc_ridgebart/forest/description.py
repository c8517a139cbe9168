"""What a stored forest says about itself: all that is needed to read and evaluate its trees."""

import json
import math
from dataclasses import asdict, dataclass
from functools import cached_property

from pymc_ridgebart.forest.activations import ACTIVATIONS
from pymc_ridgebart.forest.nodes import PROBABILITIES, RIDGES, SLOPES

COLUMN_KINDS = ("number", "label", "date", "duration")


@dataclass(frozen=True)
class Column:
    """One column of X or Z. The trees see ``(value - centre) / scale``, or a label's hash."""

    name: str
    kind: str
    centre: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        usable = math.isfinite(self.centre) and 0 < self.scale < math.inf
        if self.kind not in COLUMN_KINDS or not usable:
            raise ValueError(f"column {self.name!r} has no usable kind, centre and scale")


@dataclass(frozen=True)
class Schema:
    """The columns of X or Z.

    Attributes
    ----------
    columns
        In the order that the trees use.
    named
        Whether the user named them, so that new tables can be matched by name.
    data_name
        The `pm.Data` that holds the training rows, if one does.
    """

    columns: tuple[Column, ...]
    named: bool = False
    data_name: str | None = None

    @property
    def names(self) -> list[str]:
        """The columns' names."""
        return [column.name for column in self.columns]


@dataclass(frozen=True)
class Description:
    """The part of a forest that is the same in every draw.

    Attributes
    ----------
    z_from_x
        Whether Z's columns are the columns of X with the same names.
    loc, scale
        One per output, which is ``loc + scale * (sum of trees)``.
    stacked
        Whether the function has a leading axis of outputs, even one of length 1.
    """

    activation: str
    n_trees: int
    n_ridges: int
    x: Schema
    z: Schema
    z_from_x: bool = False
    rotate: bool = False
    sparse: bool = False
    loc: tuple[float, ...] = (0.0,)
    scale: tuple[float, ...] = (1.0,)
    stacked: bool = False

    def __post_init__(self) -> None:
        sizes = (self.n_trees, self.n_ridges, len(self.x.columns), len(self.loc))
        if (
            self.activation not in ACTIVATIONS
            or not all(isinstance(size, int) and size > 0 for size in sizes)
            or len(self.loc) != len(self.scale)
            or (self.z_from_x and not set(self.z.names) <= set(self.x.names))
        ):
            raise ValueError("its activation, sizes and columns do not agree")

    @property
    def n_outputs(self) -> int:
        """The number of independent forests."""
        return len(self.loc)

    @property
    def n_smooth(self) -> int:
        """The number of slopes in a ridge."""
        return 0 if self.activation == "constant" else len(self.z.columns)

    @property
    def node_width(self) -> int:
        """The number of fields of a node in memory."""
        return RIDGES + self.n_ridges * (SLOPES + self.n_smooth) + self.rotate * self.n_smooth**2

    @property
    def n_shared(self) -> int:
        """The length of a forest's vector of shared parameters."""
        return PROBABILITIES + len(self.x.columns) + self.n_smooth

    @cached_property
    def text(self) -> bytes:
        """The description as JSON."""
        return json.dumps(asdict(self), separators=(",", ":")).encode()

    @classmethod
    def from_text(cls, text: bytes) -> "Description":
        """Read what `text` wrote."""
        fields = json.loads(text)
        for name in ("x", "z"):
            columns = tuple(Column(**column) for column in fields[name].pop("columns"))
            fields[name] = Schema(columns, **fields[name])
        for name in ("loc", "scale"):
            fields[name] = tuple(float(value) for value in fields[name])
        return cls(**fields)
