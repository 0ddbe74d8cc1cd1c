import json
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_allclose

PROGRAM = """
import json, numpy as np
{imports}
rng = np.random.default_rng(0)
data, group = rng.normal(size=(40, 6, 30)), np.arange(40) % 2
visits = fcmt.simulate.observe(fcmt.simulate.model1(n=30, p=4, rng=0), rng=0)[0]
results = [
    fcmt.covariance_network(data),
    fcmt.covariance_network(data, lags=3, seeds=[0]),
    fcmt.covariance_network(data, covariates=group, norm="adaptive"),
    fcmt.covariance_network(visits),
    fcmt.graphical_network(data, method="published", penalty=1.0),
    fcmt.graphical_network(data, lags=0),
    fcmt.difference_network(data, group),
    fcmt.difference_test(data, group, modules=[0, 0, 0, 1, 1, 1]),
    fcmt.cross_covariance_test(data[:, 0], data[:, 1]),
    fcmt.pair_tests(data[:, :3], data[:, 3:]),
]
print(json.dumps([float(np.nanmean(result.pvalue)) for result in results]))
"""


def pvalues(imports):
    done = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", PROGRAM.format(imports=imports)],
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_results_are_the_same_where_numpy_counts_in_int32():
    narrow = pvalues("import narrow_integers; fcmt = narrow_integers.import_fcmt()")
    assert_allclose(narrow, pvalues("import fcmt"), rtol=1e-12)
