"""The exponential and the logarithm on vectors of float64, to within a few units in the last place.

Library calls do not vectorise, and on many rows they are nearly all the work of a likelihood.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline
from pymc_ridgebart.compute.lanes import Vector, load, multiply_add, reinterpret, store, where

EXP, LOG, LOG1P = range(3)
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10  # The first has 32 bits.
_ONE_EXPONENT, _BIAS = 2**52, 1023
_ROUNDER = 1.5 * 2**52  # Added to a small number, it leaves that rounded in the lowest bits.
_EXPONENTIAL = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ARCTANH = tuple(2 / power for power in range(19, 0, -2))
_ROOT_OF_HALF = int(np.array(0.5**0.5).view(np.int64))
_SUBNORMAL, _LIFT = 2.0**-1022, 54


@inline
def _power_of_two(exponent: Vector) -> Vector:
    return reinterpret(reinterpret(exponent + (_ROUNDER + _BIAS)) * _ONE_EXPONENT)


@inline
def _exp(values: Vector) -> Vector:
    values = where(values > 710.0, 710.0, where(values < -746.0, -746.0, values))
    exponent = multiply_add(values, 1 / math.log(2), _ROUNDER) - _ROUNDER
    rest = multiply_add(exponent, -_LOG_2_REST, multiply_add(exponent, -_LOG_2, values))
    series = rest * 0.0
    for term in _EXPONENTIAL:
        series = multiply_add(series, rest, term)
    half = multiply_add(exponent, 0.5, _ROUNDER) - _ROUNDER  # So that neither factor overflows.
    return series * _power_of_two(half) * _power_of_two(exponent - half)


@inline
def _log(values: Vector) -> Vector:
    is_tiny = values < _SUBNORMAL
    bits = reinterpret(where(is_tiny, values * 2.0**_LIFT, values))
    biased = (bits + (_BIAS * _ONE_EXPONENT - _ROOT_OF_HALF)) >> 52
    mantissa = reinterpret(bits - (biased - _BIAS) * _ONE_EXPONENT)  # Within a root of 2 of 1.
    exponent = reinterpret(biased + (_BIAS + 52) * _ONE_EXPONENT) - (2.0**52 + _BIAS)
    exponent = where(is_tiny, exponent - _LIFT, exponent)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = ratio * 0.0
    for term in _ARCTANH:
        series = multiply_add(series, ratio * ratio, term)
    result = multiply_add(exponent, _LOG_2, multiply_add(ratio, series, exponent * _LOG_2_REST))
    result = where(values > 0.0, result, where(values == 0.0, values - math.inf, math.nan))
    return where(values == math.inf, values, result)


@entry
def apply(function: int, values: np.ndarray, results: np.ndarray) -> None:
    """Write one of the three functions of some (block, lane) values."""
    for block in range(len(values)):
        value = load(values, block)
        if function == EXP:
            store(results, block, _exp(value))
            continue
        whole = value + 1.0 if function == LOG1P else value
        result = _log(whole)
        if function == LOG1P:  # Put back what the sum has rounded off.
            lost = (value - (whole - 1.0)) / whole
            result = result + where(lost == lost, lost, 0.0)
        store(results, block, result)
