"""Times a sweep of the `implicit` package's ALS, which also takes three conjugate-gradient steps."""
import json
import time

import implicit
import numpy as np
from implicit.cpu.als import AlternatingLeastSquares
from threadpoolctl import threadpool_limits

from task import array, rank

confidence = array()
confidence.data = 1 + 3 * np.log1p(confidence.data)
marks = []
# Its own threads share the rows, and it asks for a BLAS with none.
with threadpool_limits(1, "blas"):
    model = AlternatingLeastSquares(rank, regularization=25, iterations=8, num_threads=2, random_state=1)
    model.fit(confidence, show_progress=False, callback=lambda *_: marks.append(time.perf_counter()))
print(json.dumps({"version": implicit.__version__, "time": 1000 * np.median(np.diff(marks))}))
