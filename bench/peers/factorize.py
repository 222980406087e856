"""Times a peer on the arrays in a folder: factorize.py CASE FOLDER RANK. It exits with status 3 if the peer is missing."""
import json
import sys
import time
import warnings

try:
    import numpy as np
except ImportError:
    sys.exit(3)

warnings.simplefilter("ignore")
case, folder, rank = sys.argv[1], sys.argv[2], int(sys.argv[3])


def array(name):
    return np.load(f"{folder}/{name}.npy")


def entries():
    shape = tuple(int(size) for size in array("shape"))
    return np.stack([array(f"axis{n}").astype(np.int64) for n in range(len(shape))]), array("values"), shape


def scikit(data, loss):
    import sklearn
    from sklearn.decomposition import non_negative_factorization as factorize

    options = dict(n_components=rank, solver="mu", beta_loss=loss, tol=0, init="random", random_state=1)
    return f"scikit-learn {sklearn.__version__}", lambda sweeps: factorize(data, max_iter=sweeps, **options)


def sparse_kl():
    from scipy.sparse import csr_matrix

    coords, values, shape = entries()
    return scikit(csr_matrix((values, tuple(coords)), shape=shape), "kullback-leibler")


def tensorly_with(name, ranks):
    import tensorly
    import tensorly.decomposition

    method, data = getattr(tensorly.decomposition, name), array("values")
    return f"TensorLy {tensorly.__version__}", lambda sweeps: method(data, ranks, n_iter_max=sweeps, init="random", tol=0)


def poisson_cp():
    import pyttb

    coords, values, shape = entries()
    data = pyttb.sptensor(coords.T, values[:, None].astype(float), shape)
    options = dict(algorithm="mu", maxinneriters=1, stoptol=0, printitn=0)
    return f"pyttb {pyttb.__version__}", lambda sweeps: pyttb.cp_apr(data, rank, maxiters=sweeps, **options)


def bayesian_cp():
    import sparse
    from bptf.bptf import BPTF

    coords, values, shape = entries()
    data = sparse.COO(coords, values.astype(int), shape=shape)
    return "bptf", lambda sweeps: BPTF(shape, rank).fit(data, max_iter=sweeps, tol=0, verbose=False)


def whole_fit(name, ranks):
    """Prints the time and the loss of one fit with TensorLy's defaults."""
    import tensorly
    import tensorly.decomposition

    values = array("values")
    observed = ~np.isnan(values)
    data, mask = np.where(observed, values, 0), None if observed.all() else observed.astype(values.dtype)
    start = time.perf_counter()
    result = getattr(tensorly.decomposition, name)(data, ranks, mask=mask)
    total = 1000 * (time.perf_counter() - start)
    residuals = (result.to_tensor() - data)[observed].astype(float)
    print(json.dumps({"peer": f"TensorLy {tensorly.__version__}", "total": total, "loss": residuals @ residuals / 2}))


WHOLE_FITS = {"whole-cp": ("parafac", rank), "whole-tucker": ("tucker", [rank] * 3)}
if case in WHOLE_FITS:
    try:
        whole_fit(*WHOLE_FITS[case])
    except ImportError:
        sys.exit(3)
    sys.exit(0)

# For each case: how to set it up, and few and many sweeps.
CASES = {
    "poisson-cp": (poisson_cp, 1, 3),
    "bayesian-cp": (bayesian_cp, 1, 3),
    "sparse-kl": (sparse_kl, 2, 10),
    "dense-cp": (lambda: tensorly_with("non_negative_parafac", rank), 10, 60),
    "dense-tucker": (lambda: tensorly_with("non_negative_tucker", [rank] * 3), 10, 40),
    "dense-kl": (lambda: scikit(array("values"), "kullback-leibler"), 10, 200),
    "dense-euclid": (lambda: scikit(array("values"), "frobenius"), 10, 200),
}

set_up, few, many = CASES[case]
try:
    name, run = set_up()
except ImportError:
    sys.exit(3)


def timed(sweeps):
    start = time.perf_counter()
    result = run(sweeps)
    return 1000 * (time.perf_counter() - start), result


timed(1)
pairs = [(timed(few), timed(many)) for _ in range(3 if many > 3 else 1)]
report = {
    "peer": name,
    "sweep": float(np.median([(long[0] - short[0]) / (many - few) for short, long in pairs])),
    "total": float(np.median([long[0] for _, long in pairs])),
}
if case == "dense-kl":
    W, H, _ = pairs[0][1][1]
    X, estimate = array("values").astype(float), W.astype(float) @ H
    report["loss"] = float(np.sum(X * np.log(X / estimate) - X + estimate))
print(json.dumps(report))
