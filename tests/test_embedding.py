"""fcmt as a guest in other programs. Each case runs in a fresh interpreter, with a time-out."""

import os
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import numpy as np
import pytest

import fcmt
from fcmt._data import study

PRELUDE = """
import numpy as np
import fcmt

def work(seed):
    model = fcmt.simulate.chain(40, 5, points=12, rng=seed)
    smoothed = fcmt.smooth(fcmt.simulate.observe(model, 30, rng=seed)[0], bandwidth=0.15, workers=2)
    return np.nansum([
        fcmt.covariance_network(smoothed, workers=2).pvalue,
        fcmt.graphical_network(model.data).pvalue,
        fcmt.graphical_network(model.data, method="published", penalty=2.0).pvalue,
    ])
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and file modes")


def run(code, folder, prelude=PRELUDE, **options):
    script = folder / "script.py"
    script.write_text(prelude + textwrap.dedent(code) + "\nif __name__ == '__main__': print('ok')")
    options.setdefault("env", {**os.environ, "OPENBLAS_NUM_THREADS": "2"})
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, timeout=180, cwd=folder, **options
    )
    assert (done.returncode, done.stdout) == (0, "ok\n"), done.stderr
    return done


def test_import_and_first_network_are_light_and_silent(tmp_path):
    code = """
        import os, sys, warnings
        import numpy as np, scipy.linalg, scipy.special, threadpoolctl

        def state():
            return dict(os.environ), list(warnings.filters), np.geterr()

        before = state()
        import fcmt
        fcmt.covariance_network(fcmt.simulate.model1(rng=0).data)
        assert state() == before
        assert not {"numba", "pandas", "matplotlib", "networkx", "dask", "tqdm"} & set(sys.modules)
        assert all(hasattr(fcmt, name) for name in fcmt.__all__)
    """
    assert run(code, tmp_path, prelude="").stderr == ""


def test_eight_threads_at_once_and_global_state(tmp_path):
    code = """
        import pickle, random
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info

        def state():
            threads = [x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"]
            return threads, pickle.dumps(np.random.get_state()), random.getstate()

        before = state()
        with ThreadPoolExecutor(8) as pool:
            results = list(pool.map(work, range(16)))
        assert results == list(map(work, range(16)))
        data = fcmt.simulate.model1(30, 3, points=4).data
        fcmt.covariance_network(data, norm="sup")
        fcmt.threshold_covariance(data)
        assert state() == before
        for call in (fcmt.covariance_network, fcmt.graphical_network):
            try:
                call(data * np.nan, workers=2)
            except ValueError:
                assert state() == before
            else:
                raise AssertionError
    """
    run(code, tmp_path)


@posix
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_process_pool_after_use_in_the_parent(start, tmp_path):
    code = f"""
        import multiprocessing
        if __name__ == "__main__":
            expected = [work(0), work(1)]
            with multiprocessing.get_context({start!r}).Pool(2) as pool:
                assert pool.map(work, [0, 1]) == expected
    """
    run(code, tmp_path)


@posix
def test_fork_during_another_threads_call_gets_blas_back(tmp_path):
    code = """
        import os, threading
        from threadpoolctl import threadpool_info
        from fcmt._run.blas import single_threaded_blas

        def threads():
            return [pool["num_threads"] for pool in threadpool_info()]

        def hold():
            with single_threaded_blas():
                inside.set()
                leave.wait()

        before, inside, leave = threads(), threading.Event(), threading.Event()
        threading.Thread(target=hold).start()
        inside.wait()
        if (child := os.fork()) == 0:
            fcmt.covariance_network(fcmt.simulate.model1().data)
            os._exit(threads() != before)
        leave.set()
        assert os.waitpid(child, 0)[1] == 0
    """
    run(code, tmp_path)


@posix
def test_read_only_install_without_a_home(tmp_path):
    package = tmp_path / "fcmt"
    shutil.copytree(
        Path(fcmt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()  # a file in the cache's place stops even root
    files = sorted(package.rglob("*"))
    env = {key: value for key, value in os.environ.items() if not key.startswith(("NUMBA", "XDG"))}
    code = f"assert work(0) > 0 and fcmt.__file__.startswith({str(package)!r})"
    run(code, tmp_path, env={**env, "HOME": os.devnull})
    assert sorted(package.rglob("*")) == files


@posix
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "call",
    [
        "covariance_network(data",
        "difference_network(data, np.arange(1200) % 2",
        "difference_test(data, np.arange(1200) % 2, lags=12",
    ],
)
def test_interrupt_ends_a_call_that_would_outlast_the_time_out(call, workers, tmp_path):
    code = f"""
        import os, signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        data = np.random.default_rng(0).standard_normal((1200, 600, 30), np.float32)
        threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            fcmt.{call}, workers={workers})
        except KeyboardInterrupt:
            assert not [thread for thread in threading.enumerate() if "fcmt" in thread.name]
        else:
            raise AssertionError
    """
    run(code, tmp_path)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_no_kernel_turns_the_gil_on(tmp_path):
    code = """
    import importlib, pkgutil, sys
    for module in pkgutil.walk_packages(fcmt._kernels.__path__, "fcmt._kernels."):
        importlib.import_module(module.name)
    assert not sys._is_gil_enabled()
    """
    run(code, tmp_path)


def test_a_design_that_changes_in_place_is_not_taken_for_the_last_calls():
    data, rng = fcmt.simulate.model1(40, 3, rng=0).data, np.random.default_rng(0)
    age, group = rng.normal(size=40), np.arange(40) % 2

    def pvalues():
        net = fcmt.difference_network(data, group, covariates=age, lags=0)
        return net.pvalue[0, 1], fcmt.covariance_network(data, covariates=age).pvalue[0, 1]

    first = pvalues()
    assert pvalues() == first
    age[0], group[1] = 3, 0
    changed = pvalues()
    assert first[0] != changed[0]
    assert first[1] != changed[1]
    study._shelf.cache_clear()
    assert pvalues() == changed
