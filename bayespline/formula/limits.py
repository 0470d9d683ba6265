"""The limit on a model's dense coefficients, and the size of a sum of terms before it is expanded."""

from __future__ import annotations

import math
import re

from bayespline.formula.text import function_of, signed_terms, split

MAX_DENSE = 5000
"""The most coefficients outside the largest grouping factor."""

_MAX_PRODUCTS = 1_000_000
"""formulaic expands (a + b + c)**n through all 3ⁿ ordered products, of which this many take seconds."""


def check_coefficients(count: int, what: str = "The model") -> None:
    """Refuse a dense part that is too large."""
    if count > MAX_DENSE:
        raise ValueError(
            f"{what} has {count:,} or more coefficients, and the limit outside the largest grouping factor "
            f"is {MAX_DENSE:,}; use a smaller k, fewer levels, or fewer grouping factors."
        )


def count_terms(text: str) -> int:
    """The most terms that `text` expands to. Refuses any part of it that is past the limit."""
    count = _count(text)
    if count > MAX_DENSE:
        raise ValueError(
            f"{text.removeprefix('1 + ')} expands to {count:,} terms, and the limit is {MAX_DENSE:,} "
            "coefficients; keep the interactions of low order, as in (a + b + c)**2."
        )
    return count


def _count(text: str) -> int:
    """Split at the operator that binds least."""
    summands = signed_terms(text) if text else []
    if len(summands) > 1:
        counts = [(sign, count_terms(term)) for sign, term in summands]
        return sum(count for sign, count in counts if sign == "+")

    parts = split(text, r"(?<!\*)\*(?!\*)|/|%in%")
    if len(parts) > 1:
        count = count_terms(parts[0])
        for operator, part in zip(parts[1::2], parts[2::2], strict=True):
            other = count_terms(part)
            count += other + (count * other if operator == "*" else 0)
        return count

    parts = split(text, ":")[::2]
    if len(parts) > 1:
        return math.prod(map(count_terms, parts))

    base, *exponents = split(text, r"\*\*|\^")[::2]
    count = count_terms(base[1:-1].strip()) if function_of(base) == "" else 1
    for exponent in exponents:
        digits = re.fullmatch(r"\(*\s*(\d+)\s*\)*", exponent)
        count = _count_power(count, int(digits[1]), text) if digits else count
    return count


def _count_power(terms: int, order: int, text: str) -> int:
    count = sum(math.comb(terms, size) for size in range(1, min(order, terms) + 1))
    if count <= MAX_DENSE and order * math.log(max(terms, 1)) > math.log(_MAX_PRODUCTS):
        raise ValueError(
            f"The power in {text} is too high to expand; lower it, or write a * b * c for all interactions."
        )
    return count
