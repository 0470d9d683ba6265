"""Floats as the text that `repr` gives them, a column at a time and three times as fast.

That text is the shortest that reads back as the same float, and takes most of the time of writing a large
table. Each number is scaled to an integer of 17 digits in double-double arithmetic, and then rounded to 16
and to 15 where that stays within half a unit in the float's last place. Any case in doubt goes to `repr`.
"""

from functools import cache

import numpy as np

_LEAST = 1e-200
_GREATEST = 1e14
_DOUBT = 1e-6
"""How near to a tie is too near, in units of the 17th digit. The arithmetic errs by about 1e-14."""


def shortest_texts(values: np.ndarray) -> list[bytes]:
    """`repr` of each float, in ASCII.

    >>> shortest_texts(np.array([0.1 + 0.2, -1234.5, 3e-7, np.nan]))
    [b'0.30000000000000004', b'-1234.5', b'3e-07', b'nan']
    """
    sizes = np.abs(values)
    # A power of two has a nearer neighbour below than above.
    is_usual = (sizes > _LEAST) & (sizes < _GREATEST) & (np.frexp(sizes)[0] != 0.5)
    sizes = np.where(is_usual, sizes, 1.5)
    exponents = np.floor(np.log10(sizes)).astype(int)
    integers, is_sure = _shortest_integers(sizes, exponents)
    characters = _characters(integers)
    texts: np.ndarray = np.empty(len(values), "S24")
    for exponent in np.unique(exponents).tolist():
        rows = exponents == exponent
        texts[rows] = _laid_out(characters[rows], exponent)
    texts = np.strings.add(np.where(values < 0, b"-", b""), texts)
    others = ~(is_usual & is_sure)
    texts[others] = list(map(repr, values[others].tolist()))
    return texts.tolist()


def _shortest_integers(sizes: np.ndarray, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 17 digits of each number, with as many closing zeros as may be; and whether they are sure."""
    power, power_error = _powers_of_ten()[:, 16 - exponents]
    scaled = sizes * power
    error = _product_error(sizes, power) + sizes * power_error
    whole = scaled.astype(np.int64) + np.floor(error).astype(np.int64)
    fraction = error - np.floor(error)
    reach = np.spacing(sizes) / 2 * power  # from 0.55 to 11.1

    integers = whole
    is_sure = (whole >= 10**16) & (whole < 10**17 - 100)
    for unit in (1, 10, 100):
        below = whole // unit * unit
        excess = (whole - below) + fraction
        distance = np.minimum(excess, unit - excess)
        integers = np.where(distance < reach, below + unit * (excess > unit / 2), integers)
        is_sure &= (np.abs(distance - reach) > _DOUBT) & (np.abs(excess - unit / 2) > _DOUBT)
    return integers, is_sure


@cache
def _powers_of_ten() -> np.ndarray:
    """10⁰, 10¹, … as the nearest floats, above what each of those lacks."""
    return np.array([(float(10**k), float(10**k - int(float(10**k)))) for k in range(220)]).T


def _product_error(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """What the float a × b lacks of the exact product, by Dekker's method."""
    a_high = _upper_bits(a)
    b_high = _upper_bits(b)
    a_low = a - a_high
    b_low = b - b_high
    return (a_high * b_high - a * b) + a_high * b_low + a_low * b_high + a_low * b_low


def _upper_bits(values: np.ndarray) -> np.ndarray:
    spread = values * (2**27 + 1)
    return spread - (spread - values)


def _characters(integers: np.ndarray) -> np.ndarray:
    """The 17 digits of each integer, one to a column."""
    digits = np.empty((17, len(integers)), np.uint8)
    for place in reversed(range(17)):
        tens = integers // 10
        digits[place] = integers - 10 * tens
        integers = tens
    return digits.T + ord("0")


def _laid_out(characters: np.ndarray, exponent: int) -> np.ndarray:
    """The digits of numbers that share an exponent, with the point or that exponent in place."""
    add = np.strings.add
    rstrip = np.strings.rstrip
    if exponent >= 0:
        whole = _joined(characters[:, : exponent + 1])
        tenths = _joined(characters[:, exponent + 1 : exponent + 2])
        rest = rstrip(_joined(characters[:, exponent + 2 :]), b"0")
        return add(add(whole, b"."), add(tenths, rest))
    if exponent >= -4:
        return add(b"0." + b"0" * (-exponent - 1), rstrip(_joined(characters), b"0"))
    mantissa = rstrip(rstrip(_laid_out(characters, 0), b"0"), b".")
    return add(mantissa, b"e%03d" % exponent)


def _joined(characters: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}").ravel()
