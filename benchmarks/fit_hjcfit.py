"""Time HJCFIT on a record of the five-state receptor. `fit_speed.py` runs this in HJCFIT's Python.

It reads the dwells, the dead time and the starting rates as JSON, and answers in JSON.
"""

import json
import sys
import time

import numpy as np
from HJCFIT.likelihood import Log10Likelihood, QMatrix
from scipy.optimize import minimize

# The states are AR*, A2R*, AR, A2R and R, of which the first two are open.
JUMPS = [(0, 1), (0, 2), (2, 0), (1, 3), (3, 1), (2, 3), (3, 2), (2, 4), (4, 2)]


def generator(rates: np.ndarray) -> QMatrix:
    k = np.zeros((5, 5))
    k[tuple(zip(*JUMPS, strict=True))] = rates
    k[1, 0] = k[0, 1] * k[1, 3] * k[3, 2] * k[2, 0] / (k[0, 2] * k[2, 3] * k[3, 1])
    return QMatrix(k - np.diag(k.sum(axis=1)), 2)


def main() -> None:
    task = json.load(sys.stdin)
    likelihood = Log10Likelihood([task["dwells"]], 2, task["dead_time"])

    def descent(x: np.ndarray) -> float:
        try:
            value = -np.log(10) * likelihood(generator(np.exp(x)))
        except ArithmeticError:
            return np.inf
        return value if np.isfinite(value) else np.inf

    start, seconds = np.log(task["start"]), []
    for _ in range(20):
        began = time.process_time()
        at_start = -descent(start)
        seconds.append(time.process_time() - began)
    answer = {"at_start": at_start, "likelihood": float(np.median(seconds))}
    # A simplex may collapse short of the maximum, so it is restarted until it gains no more.
    answer["runs"], x, height, began = [], start, at_start, time.process_time()
    while height < task["maximum"] - 0.5:
        options = {"xatol": 1e-2, "fatol": 1e-2, "maxfev": 10_000}
        found = minimize(descent, x, method="Nelder-Mead", options=options)
        answer["runs"].append([time.process_time() - began, found.nfev, -found.fun])
        if -found.fun < height + 0.01:
            break
        x, height = found.x, -found.fun
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
