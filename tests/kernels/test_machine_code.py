"""Compiled code on disk."""

import os
import shutil
from pathlib import Path

import pytest
from support import python

import fusedsieve as fs


@pytest.fixture
def copy(tmp_path):
    """Return a function that runs code on a copy of the package with a cache of its own."""
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(fs.__file__).parent, tmp_path / "fusedsieve", ignore=skipped)
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    code = """
import numpy as np
from fusedsieve.kernels.fusion.blocks import block_means
print(block_means(np.array([1.0, 5.0]), None, np.array([2]))[0][0] - 1)"""
    return lambda before="": python(before + code, cwd=tmp_path, env=env)


@pytest.mark.long
def test_a_change_to_a_helper_in_another_file_reaches_the_machine_code(copy, tmp_path):
    assert copy() == "2.0"
    cached = len(list(tmp_path.rglob("*.nbc")))
    helper = tmp_path / "fusedsieve/kernels/runtime/numba_bridge.py"
    helper.write_bytes(helper.read_bytes().replace(b"index: values[", b"index: 3 * values["))
    assert copy() == "8.0"
    assert len(list(tmp_path.rglob("*.nbc"))) == cached > 0


@pytest.mark.long
def test_an_emptied_cache_file_is_compiled_again(copy, tmp_path):
    copy()
    for file in tmp_path.rglob("*.nbc"):
        file.write_bytes(b"")
    assert copy() == "2.0"
    assert all(file.stat().st_size for file in tmp_path.rglob("*.nbc"))


def test_a_signature_keeps_its_own_file_whatever_is_saved_beside_it(tmp_path):
    from fusedsieve.kernels.runtime.machine_code import CodeFiles

    # Two processes that start from an empty folder, and then meet.
    for folder, key in (("one", "plain"), ("other", "weighted")):
        (tmp_path / folder).mkdir()
        CodeFiles(tmp_path / folder, "kernel-1").save(key, f"{key} code")
    shutil.copytree(tmp_path / "one", tmp_path / "other", dirs_exist_ok=True)
    files = CodeFiles(tmp_path / "other", "kernel-1")
    assert [files.load(key) for key in ("plain", "weighted", "new")] == [
        "plain code",
        "weighted code",
        None,
    ]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_cache_that_cannot_take_the_write_is_done_without(copy, tmp_path):
    quota = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
import sys; sys.dont_write_bytecode = True"""
    assert copy(quota) == "2.0"
    assert not [*tmp_path.rglob("*.nbc"), *tmp_path.rglob("*.draft")]


@pytest.mark.long
@pytest.mark.parametrize(
    "change",
    [
        "del caching.Cache.cache_path",
        "del caching.Cache._save_overload",
        "caching.Cache._index_key = None",
    ],
)
def test_a_changed_numba_costs_the_cache_and_one_warning(copy, tmp_path, change):
    before = f"""
import warnings
from numba.core import caching
{change}
warnings.simplefilter("always")
warnings.showwarning = lambda message, *_: print(message)
import fusedsieve as fs
fs.noise_level([1, 2])"""
    warning, answer = copy(before).splitlines()
    assert ("compiled in every process" in warning, answer) == (True, "2.0")
    assert not list(tmp_path.rglob("*.nbc"))
