"""The O(N) solver for a `Penalty`: compiled recurrences over the knots."""
