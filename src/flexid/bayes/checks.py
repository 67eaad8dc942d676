"""Checks on what callers pass in."""

import reprlib
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from flexid.support.arrays import Floats
from flexid.support.errors import InputError


def finite_array(given: ArrayLike, name: str, shape: tuple[int | None, ...]) -> Floats:
    """Return a float copy of `given`. None in `shape` stands for any length."""
    try:
        # numpy would read None as NaN, and drop imaginary parts and masks.
        if given is None or np.iscomplexobj(given) or np.ma.is_masked(given):
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, not {reprlib.repr(given)}") from None
    if array.ndim != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        wanted = f"have shape {shape}".replace("None", "any") if shape else "be one number"
        raise InputError(f"{name} must {wanted}, but has shape {array.shape}")
    finite = np.isfinite(array)
    if not finite.all():
        index = np.argwhere(~finite)[0].tolist()
        raise InputError(f"{name}{index or ''} is {array[tuple(index)]}; give a finite number")
    return array


def whole_number(given: object, name: str, least: int) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {given!r}")
    return int(given)
