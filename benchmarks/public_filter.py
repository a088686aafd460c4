"""The paper's filter, as a researcher would write it on the public names alone."""

import numpy as np

import farshape


def public_filter(problem, settings, rng):
    count, steps = settings.get("particles", 500), settings.get("iterations", 30)
    orders = np.repeat(np.arange(1.0, 7), 2)
    sd = np.r_[1, 1, np.r_[2**-0.5, orders**-1.2] / np.sqrt(np.pi)]
    stars = sd * rng.standard_normal((count, len(sd)))
    stars[:, :2] += problem.start
    weight = np.sqrt(2) / problem.sigma
    observed = (problem.data.values * weight).view(float)
    history, solves = [stars.mean(axis=0)], [0]
    for _ in range(steps):
        predicted = (problem.predict_many(stars) * weight).view(float)
        failed = np.isnan(predicted[:, 0])
        copied = rng.choice(np.flatnonzero(~failed), failed.sum())
        stars[failed], predicted[failed] = stars[copied], predicted[copied]
        x, y = stars - stars.mean(axis=0), predicted - predicted.mean(axis=0)
        # The gain in the space of the members, of which there are fewer than real values.
        gain = y.T @ np.linalg.solve(y @ y.T + (count - 1) * np.eye(count), x)
        # Each member's own perturbation of the data acts only through the gain's triangular factor.
        root = np.linalg.qr(gain, mode="r")
        noise = rng.standard_normal((count, len(root))) * np.sign(np.diag(root)) @ root
        stars = stars + (observed - predicted) @ gain + noise
        history.append(stars.mean(axis=0))
        solves.append(problem.solves)
    return farshape.Estimate(
        history=np.array(history), history_solves=solves, ensemble=stars, stop_reason="done"
    )
