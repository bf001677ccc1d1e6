"""Compiled code is cached wherever it can be, and a cache that fails only costs time."""

import importlib.util
import sys

import numba
import pytest

SOURCE = "from analysis.compiled import compiled\n\n@compiled\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a kernel afresh, as a new process would, runs it, and says whether it came from the cache."""
    (tmp_path / "kernel.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))

    def run():
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return bool(module.double.stats.cache_hits)

    return run


def make_unwritable(folder):
    """A file in a folder's place stops even root."""
    folder.touch()


def test_a_second_start_compiles_nothing(start):
    assert [start(), start()] == [False, True]


def test_a_read_only_installation_caches_in_the_users_folder(start, tmp_path):
    make_unwritable(tmp_path / "__pycache__")
    assert [start(), start()] == [False, True]


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder does not follow HOME")
def test_with_nowhere_to_write_it_still_runs(start, tmp_path):
    make_unwritable(tmp_path / "__pycache__")
    make_unwritable(tmp_path / "home")
    assert [start(), start()] == [False, False]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_cache_cut_short_is_made_again(start, tmp_path, ending):
    start()
    (damaged,) = tmp_path.rglob(f"*.{ending}")
    damaged.write_bytes(damaged.read_bytes()[:20])
    assert [start(), start()] == [False, True]
