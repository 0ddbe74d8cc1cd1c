"""Time adelie on leave-two-out paths. It changes OpenMP settings on import, so it runs apart."""

import sys
import time

import numpy as np


def main(path):
    """Print the mean seconds of a path, and the largest difference from the given residuals."""
    import adelie

    problems, times, differences = np.load(path), [], []
    for i in range(len(problems.files) // 5):
        x, y, starts, penalties, expected = (problems[f"arr_{5 * i + m}"] for m in range(5))
        start = time.perf_counter()
        state = adelie.grpnet(
            np.asfortranarray(x),
            adelie.glm.multigaussian(np.ascontiguousarray(y)),
            groups=starts,
            penalty=np.ones(len(starts)),
            lmda_path=penalties / y.size,  # adelie averages its loss
            intercept=False,
            early_exit=False,
            progress_bar=False,
        )
        times.append(time.perf_counter() - start)
        fit = x @ state.betas[-1].toarray().reshape(x.shape[1], -1)
        differences.append(np.linalg.norm(y - fit - expected) / np.linalg.norm(expected))
    print(np.mean(times[1:]), max(differences))


if __name__ == "__main__":
    main(sys.argv[1])
