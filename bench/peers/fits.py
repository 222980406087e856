"""Prints the time of a peer's whole fit, and its loss as polyad reckons it, worked out in double precision."""
import json

import numpy as np
from task import array, case, rank, timed, values

# A fit quicker than this many milliseconds is run three times, for a median.
QUICK = 3000


def timed_fit(work, *args, **options):
    runs = [timed(work, *args, **options)]
    if runs[0][0] < QUICK:
        runs += [timed(work, *args, **options) for _ in range(2)]
    return sorted(runs, key=lambda run: run[0])[len(runs) // 2]


def half_squares(X, W, H):
    return (np.sum(values.astype(float) ** 2) + np.sum((W.T @ W) * (H @ H.T))) / 2 - np.sum(W * (X @ H.T))


def divergence(X, W, H):
    estimate = W @ H
    return np.sum(X * np.log(X / estimate) - X + estimate)


def scikit(name, loss=half_squares, **options):
    import sklearn
    import sklearn.decomposition

    X, model = array(), getattr(sklearn.decomposition, name)(rank, random_state=1, **options)
    total, W = timed_fit(model.fit_transform, X)
    return sklearn.__version__, total, loss(X.astype(float), W.astype(float), model.components_.astype(float))


def tensorly_with(name, ranks):
    import tensorly
    import tensorly.decomposition

    observed = ~np.isnan(array())
    data, mask = np.where(observed, array(), 0), None if observed.all() else observed.astype(values.dtype)
    total, result = timed_fit(getattr(tensorly.decomposition, name), data, ranks, mask=mask)
    residuals = (result.to_tensor() - data)[observed].astype(float)
    return tensorly.__version__, total, residuals @ residuals / 2


CASES = {
    "dense-nmf": lambda: scikit("NMF"),
    "sparse-nmf": lambda: scikit("NMF"),
    "sparse-svd": lambda: scikit("TruncatedSVD"),
    "cp": lambda: tensorly_with("parafac", rank),
    "missing": lambda: tensorly_with("parafac", rank),
    "tucker": lambda: tensorly_with("tucker", [rank] * 3),
    "dense-kl": lambda: scikit("NMF", divergence, solver="mu", beta_loss="kullback-leibler", tol=0, init="random"),
}

print(json.dumps(dict(zip(["version", "total", "loss"], CASES[case]()))))
