"""Messages name arguments and rows in the caller's terms."""

import pickle

import pytest

import bayespline as bs
from bayespline.inputs.wording import Wording, argument, worded_by


def test_an_error_carries_its_argument_even_from_another_process():
    with pytest.raises(ValueError, match="lam=-1 is negative") as caught:
        bs.smooth([1, 2, 3], [1, 3, 2], lam=-1)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.argument, error.value, error.args) == ("lam", -1, caught.value.args)


def test_another_wording_lasts_for_its_block_alone():
    class Loud(Wording):
        def argument(self, name, value, of):
            return name.upper()

    with pytest.raises(ValueError, match=r"^LAM is negative"), worded_by(Loud()):
        bs.smooth([1, 2, 3], [1, 3, 2], lam=-1)
    assert argument("lam", 2) == "lam=2"
