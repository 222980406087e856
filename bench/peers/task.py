"""The task on a peer's command line: CASE FOLDER RANK, where the folder is one that files.js wrote."""
import json
import sys
import time
import warnings

import numpy as np

warnings.simplefilter("ignore")
case, folder, rank = sys.argv[1], sys.argv[2], int(sys.argv[3])
with open(f"{folder}/layout.json") as file:
    layout = json.load(file)
shape = tuple(layout["shape"])
values = np.fromfile(f"{folder}/values", np.float32)


def coords():
    return np.stack([np.fromfile(f"{folder}/axis{n}", np.uint32) for n in range(len(shape))]).astype(np.int64)


def array():
    """A dense array, or a sparse matrix."""
    if "absent" not in layout:
        return values.reshape(shape)
    from scipy.sparse import csr_matrix

    return csr_matrix((values, tuple(coords())), shape=shape)


def timed(work, *args, **options):
    """The milliseconds that a call takes, and its result."""
    start = time.perf_counter()
    result = work(*args, **options)
    return 1000 * (time.perf_counter() - start), result
