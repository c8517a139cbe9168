"""Labels as float64 codes that depend on the label alone, so that no encoder needs saving."""

import hashlib
import numbers
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

_EXACT_INTEGERS = 2**53
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]*")


def label_code(label: Any) -> float:
    """Return a number's own value, or a hash of any other label's text.

    So ``3``, ``3.0`` and ``"3"`` are one label, and ``"03"`` is another.
    """
    if isinstance(label, bytes):
        label = label.decode(errors="backslashreplace")
    if isinstance(label, str) and _PLAIN_INTEGER.fullmatch(label):
        label = int(label)
    if isinstance(label, numbers.Real | Decimal | np.bool_):
        value = float(label)
        if abs(value) < _EXACT_INTEGERS or not value.is_integer():
            return value
        label = int(label)  # type: ignore[arg-type]
    digest = hashlib.blake2b(str(label).encode(errors="surrogatepass"), digest_size=6).digest()
    # Half-integers below -2**48, where nobody's numeric labels lie.
    return -(2.0**48) - 0.5 - int.from_bytes(digest, "little")


def label_codes(column: pd.Series) -> np.ndarray:
    """Encode a column of labels. A missing label is NaN."""
    positions, distinct = pd.factorize(column)
    return np.array([*map(label_code, distinct), np.nan])[positions]
