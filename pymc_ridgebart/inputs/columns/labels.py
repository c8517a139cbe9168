"""Labels as float64 codes that depend on the label alone, so that no encoder needs saving."""

import hashlib
import math
import numbers
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs.checks.warning import warn

_EXACT_INTEGERS = 2**53
_FIRST_HASH = -(2.0**48)  # Hashes are half-integers below this, where nobody's numeric labels lie.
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
    text = unicodedata.normalize("NFC", str(label))  # An accent is saved in either of two ways.
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=6).digest()
    return _FIRST_HASH - 0.5 - int.from_bytes(digest, "little")


def is_hashed(codes: Any) -> Any:
    """Tell the codes of text from those that are numbers."""
    return codes < _FIRST_HASH


def label_order(codes: np.ndarray, texts: Any) -> np.ndarray:
    """Return the order in which labels are shown: numbers by value, and then text by alphabet."""
    return np.lexsort((texts, np.where(is_hashed(codes), np.inf, codes)))


def label_codes(column: pd.Series) -> np.ndarray:
    """Encode a column of labels. A missing label is NaN."""
    positions, distinct = pd.factorize(column)
    return np.array([*map(label_code, distinct), np.nan])[positions]


def folded(text: str) -> str:
    """Return text without its case, its width and its spare spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def warn_of_lookalikes(column: pd.Series, where: str) -> None:
    """Warn if two labels differ only in case, width or surrounding space."""
    seen: dict[str, str] = {}
    for label in filter(lambda label: isinstance(label, str), pd.unique(column)):
        first = seen.setdefault(folded(label), label)
        if first != label and label_code(first) != label_code(label):
            warn(
                f"{where} has both {first!r} and {label!r}, and treats them as two labels. If they "
                "are one, clean the column with .str.strip().str.lower()."
            )
            return


def label_entries(name: str, column: pd.Series) -> dict[str, float]:
    """Return ``{"name: text": code}`` for the labels whose codes do not spell them."""
    codes = {str(label): label_code(label) for label in pd.unique(column.dropna())}
    plain = {text for text, code in codes.items() if text in (_spelled(code), repr(code))}
    # A trace's coordinates must be valid UTF-8 without NUL, to be saved.
    return {
        f"{name}: {text}".encode(errors="replace").decode().replace("\0", "?"): code
        for text, code in codes.items()
        if text not in plain
    }


def _spelled(code: float) -> str:
    if math.isnan(code):
        return "missing"
    if is_hashed(code):
        return "unnamed label"
    return str(int(code)) if code.is_integer() else repr(code)


def own_entries(name: str, entries: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Return one column's codes by their text, given what `label_entries` made."""
    prefix = f"{name}: "
    return {text.removeprefix(prefix): code for text, code in entries if text.startswith(prefix)}


def label_text(name: str, codes: np.ndarray, entries: Iterable[tuple[str, float]]) -> list[str]:
    """Return the text of a column's codes, given what `label_entries` made."""
    known = {code: text for text, code in own_entries(name, entries).items()}
    return [known.get(code, _spelled(code)) for code in codes.tolist()]
