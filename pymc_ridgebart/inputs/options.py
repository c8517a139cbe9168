"""Checks of keyword options, with messages that name the option and the cure."""

import difflib
import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np


def refuse_unknown(unknown: Mapping[str, Any], function: Callable[..., Any], owner: str) -> None:
    """Raise for keywords that ``function`` does not take, suggesting the nearest that it does."""
    if not unknown:
        return
    parameters = inspect.signature(function).parameters.values()
    known = [item.name for item in parameters if item.kind is item.KEYWORD_ONLY]
    name = next(iter(unknown))
    nearest = difflib.get_close_matches(name, known, n=1)
    cure = f"Did you mean {nearest[0]!r}? " if nearest else ""
    raise TypeError(f"{owner} has no option {name!r}. {cure}Its options are {', '.join(known)}.")


def choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    """Check that an option is one of several words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name}={value!r} is not known. Choose from {list(allowed)}.")
    return value


def flag(name: str, value: Any) -> bool:
    """Check that an option is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}={value!r} is not allowed. Pass True or False.")
    return bool(value)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Check that an option is an integer in ``[low, high]``."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not low <= value <= high:
        raise ValueError(
            f"{name}={value!r} is not allowed. Pass a whole number from {low:,} to {high:,}."
        )
    return int(value)


def optional_count(name: str, value: Any, high: int) -> int | None:
    """Check that an option is None, or an integer from 1 to ``high``."""
    return None if value is None else whole_number(name, value, 1, high)


def real_number(name: str, value: Any, rule: str, holds: Callable[[float], bool]) -> float:
    """Check that an option is a finite number for which ``holds``, as ``rule`` says in words."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value) or not holds(float(value)):
        raise ValueError(f"{name}={value!r} is not allowed. Pass a number {rule}.")
    return float(value)


def real_numbers(name: str, value: Any, count: int, each: str) -> np.ndarray:
    """Check that an option is ``count`` finite numbers, one for ``each``."""
    try:
        values = np.asarray(value, np.float64).reshape(-1)
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) != count or not np.isfinite(values).all():
        raise ValueError(
            f"{name}={value!r} is not allowed. Pass one finite number per {each} ({count})."
        )
    return values
