"""A fault in the cache of compiled kernels costs a compilation, and nothing else."""

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from bayespline.spline.compiled import kernel


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A folder that holds the compiled `double`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(double)(1.5) == 3
    return tmp_path


def is_loaded_from_the_cache(x=1.5):
    compiled = kernel(double)
    assert compiled(x) == 2 * x
    return bool(compiled.stats.cache_hits)


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "a block of zeros": lambda data: data[:100] + bytes(len(data) // 2) + data[100 + len(data) // 2 :],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_compiled_again_and_mended(cache, suffix, damage):
    [path] = cache.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not is_loaded_from_the_cache()
    assert is_loaded_from_the_cache()


def test_a_cache_that_can_be_neither_read_nor_written_is_passed_over(cache):
    [path] = cache.rglob("*.nbi")
    path.unlink()
    path.mkdir()
    assert not is_loaded_from_the_cache()


def test_a_full_disk_leaves_no_index_that_points_to_other_code(cache, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    [path] = cache.rglob("*.nbi")
    path.unlink()  # The code for floats stays, under the name that the code for integers will get.
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert not is_loaded_from_the_cache(2**60 + 1)
    assert not is_loaded_from_the_cache(2**60 + 1)
