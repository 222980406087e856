"""Times one pass of statsmodels' Kalman filter and smoother on the problem that arrives as JSON on standard input."""
import json
import sys
import time

import numpy as np
import statsmodels
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, SMOOTHER_STATE_AUTOCOV, SMOOTHER_STATE_COV, KalmanSmoother

problem = json.load(sys.stdin)
system = {name: np.array(part, dtype=float) for name, part in problem["system"].items()}
sensors, states = system["observation"].shape
y = np.array(problem["y"], dtype=float).reshape(-1, sensors)


def smooth():
    # It is asked for no more than polyad returns.
    model = KalmanSmoother(sensors, states, smoother_output=SMOOTHER_STATE | SMOOTHER_STATE_COV | SMOOTHER_STATE_AUTOCOV)
    model.bind(y)
    model["design"] = system["observation"]
    model["obs_cov"] = system["observationNoise"]
    model["transition"] = system["transition"]
    model["selection"] = np.eye(states)
    model["state_cov"] = system["processNoise"]
    model.initialize_known(system["initialMean"], system["initialCovariance"])
    return model.smooth()


times = []
for _ in range(problem["repeats"]):
    start = time.perf_counter()
    result = smooth()
    times.append(1000 * (time.perf_counter() - start))
print(json.dumps({"version": statsmodels.__version__, "time": np.median(times), "logLikelihood": result.llf_obs.sum()}))
