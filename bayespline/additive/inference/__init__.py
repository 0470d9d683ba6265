"""Tests, intervals and criteria of an additive model, none of which is computed until it is asked for."""
