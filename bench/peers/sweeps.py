"""Prints the time of a peer's sweep, as (time of many - time of few) / the difference."""
import json

import numpy as np
from task import array, case, coords, rank, shape, timed, values


def scikit(loss):
    import sklearn
    from sklearn.decomposition import non_negative_factorization as factorize

    data = array()
    options = dict(n_components=rank, solver="mu", beta_loss=loss, tol=0, init="random", random_state=1)
    return sklearn.__version__, lambda sweeps: factorize(data, max_iter=sweeps, **options)


def tensorly_with(name, ranks):
    import tensorly
    import tensorly.decomposition

    method, data = getattr(tensorly.decomposition, name), array()
    return tensorly.__version__, lambda sweeps: method(data, ranks, n_iter_max=sweeps, init="random", tol=0)


def cp_apr():
    import pyttb

    data = pyttb.sptensor(coords().T, values[:, None].astype(float), shape)
    options = dict(algorithm="mu", maxinneriters=1, stoptol=0, printitn=0)
    return pyttb.__version__, lambda sweeps: pyttb.cp_apr(data, rank, maxiters=sweeps, **options)


def bptf():
    import sparse
    from bptf.bptf import BPTF

    data = sparse.COO(coords(), values.astype(int), shape=shape)
    return None, lambda sweeps: BPTF(shape, rank).fit(data, max_iter=sweeps, tol=0, verbose=False)


def einfact(model):
    import torch
    from einfact import NNEinFact

    sizes = dict(zip("ijk", shape), p=rank, q=rank)

    def run(sweeps):
        NNEinFact(model, sizes, device="cpu", alpha=1.0, beta=0.0).fit(array(), max_iter=sweeps, verbose=False)

    return f"on PyTorch {torch.__version__}", run


# For each case: how to set it up, few and many sweeps, and the pairs of them to take a median of.
CASES = {
    "sparse-mu": (cp_apr, 1, 3, 1),
    "sparse-vb": (bptf, 1, 3, 1),
    "sparse-kl": (lambda: scikit("kullback-leibler"), 1, 4, 3),
    "dense-cp": (lambda: tensorly_with("non_negative_parafac", rank), 5, 45, 3),
    "dense-tucker": (lambda: tensorly_with("non_negative_tucker", [rank] * 3), 5, 25, 3),
    "dense-kl": (lambda: scikit("kullback-leibler"), 5, 45, 3),
    "dense-euclid": (lambda: scikit("frobenius"), 10, 110, 3),
    "poisson-cp": (lambda: einfact("ip,jp,kp->ijk"), 1, 5, 1),
    "poisson-train": (lambda: einfact("ip,pjq,qk->ijk"), 1, 5, 1),
}

set_up, few, many, pairs = CASES[case]
version, run = set_up()
run(1)
gaps = [timed(run, many)[0] - timed(run, few)[0] for _ in range(pairs)]
print(json.dumps({"version": version, "sweep": np.median(gaps) / (many - few)}))
