"""Nothing that happens to the cache of compiled code stops a run, or changes its answer."""

import errno
import runpy
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import backtest as bt
from backtest.numerics import compiled, kernel_cache


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Return a function that makes one kernel again, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel_cache.warn_of_no_cache.cache_clear()
    file = tmp_path / "doubling.py"
    file.write_text("def double(x):\n    return 2 * x")
    monkeypatch.setitem(sys.modules, "doubling", compiled)  # Numba looks a saved kernel's module up by name
    return lambda: compiled.kernel(runpy.run_path(str(file), run_name="doubling")["double"])


def flipped(content):
    middle = len(content) // 4
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbi", lambda content: content[:40]),
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: bytes(len(content))),
        ("*.nbc", flipped),
    ],
)
def test_a_damaged_file_is_compiled_again_and_mended(fresh, tmp_path, files, damage):
    fresh()(1.5)
    (file,) = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    second, third = fresh(), fresh()
    assert second(1.5) == third(1.5) == 3
    assert (len(second.stats.cache_hits), len(third.stats.cache_hits)) == (0, 1)


def test_code_saved_for_another_signature_is_not_run(fresh, tmp_path):
    first = fresh()
    first(1), first(1.5)
    whole, fractional = sorted(tmp_path.rglob("*.nbc"))
    fractional.write_bytes(whole.read_bytes())
    assert fresh()(1.5) == 3


def test_a_full_disk_only_warns(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    with pytest.warns(bt.BacktestWarning, match="NUMBA_CACHE_DIR"):
        assert fresh()(1.5) == 3


def test_kernels_compile_where_they_cannot_be_saved():
    # Numba has nowhere to keep a function that has no file, just as in a read-only install with no home folder.
    made = {"__name__": __name__}
    exec("def double(x):\n    return 2 * x", made)
    kernel_cache.warn_of_no_cache.cache_clear()
    with pytest.warns(bt.BacktestWarning, match="NUMBA_CACHE_DIR"):
        assert compiled.kernel(made["double"])(1.5) == 3
