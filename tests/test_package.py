"""The cache of machine code, plain Python, types, workers and narrow terminals."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import python

import fusedsieve as fs
from fusedsieve.base.threads import thread_count


@pytest.fixture
def copy(tmp_path):
    """Return a function that runs code on a copy of the package with a cache of its own."""
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(fs.__file__).parent, tmp_path / "fusedsieve", ignore=skipped)
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    code = """
import numpy as np
from fusedsieve.kernels.blocks import block_means
print(block_means(np.array([1.0, 5.0]), None, np.array([2]))[0][0] - 1)"""
    return lambda before="": python(before + code, cwd=tmp_path, env=env)


def test_a_change_to_a_helper_in_another_file_reaches_the_machine_code(copy, tmp_path):
    assert copy() == "2.0"
    cached = len(list(tmp_path.rglob("*.nbc")))
    helper = tmp_path / "fusedsieve/kernels/numba_bridge.py"
    helper.write_bytes(helper.read_bytes().replace(b"index: values[", b"index: 3 * values["))
    assert copy() == "8.0"
    assert len(list(tmp_path.rglob("*.nbc"))) == cached > 0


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


def test_plain_python_gives_the_same_answers():
    code = """
import warnings, numpy as np, fusedsieve as fs
from support import BUILTINS, sample, typical
warnings.simplefilter("error", RuntimeWarning)
y = fs.signals.sparse_blocks(60, 5).y
fits = [fs.solve(name, sample(name, y), **typical(name, y)) for name in BUILTINS]
fits += [fs.estimate(y), fs.path(y).at(1), fs.tune("2.16", y), fs.convex_sieve(y, 5)]
fits += [fs.fusion(fs.signals.sparse_blocks(20_000).y, lam2) for lam2 in (0.02, 0.5, 500)]
print([(f"{fit.objective:.7g}", fit.certificate.ok) for fit in fits])
print(fs.confidence_band(y).jump_intervals.tolist())"""
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    assert python(code, env=env | {"NUMBA_DISABLE_JIT": "1"}) == python(code, env=env)


def test_a_user_s_script_passes_mypy(tmp_path):
    script = Path(__file__).parent / "release" / "typed_script.py"
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", str(script)]
    env = os.environ | {"MYPYPATH": str(Path(fs.__file__).parents[1])}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("threads", [1, 3])
def test_settings_reach_the_workers(threads):
    scores = {"threads": lambda fit, signal: thread_count()}
    with fs.settings(threads=threads):
        table = fs.monte_carlo(fs.signals.toy, {"": abs}, 2, scores=scores, n_jobs=2)
    assert table.threads.tolist() == [threads] * 2


def test_an_unpickled_fit_of_a_changed_model_says_what_it_cannot_do():
    fit = fs.model("1.4", [3, 3, 0], max_blocks=2).relax().solve()
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.details == {}
    with pytest.raises(ValueError, match="changed model"):
        assert copy.certificate


def test_results_print_where_the_encoding_is_narrow():
    code = "import fusedsieve as fs; print(fs.problems(), fs.problems()['1.2'])"
    assert "2*lam1*||mu||1" in python(code, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
