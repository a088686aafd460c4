"""A function of each kind that a study can take. workflow/studies/mine.yaml runs them."""

import numpy as np
from scipy.optimize import least_squares

import farshape


def least_squares_star(problem, settings, rng):
    """A method: the most probable star under a Gaussian prior, with a Laplace band."""
    modes, smoothness = settings.get("modes", 8), settings.get("smoothness", 1.5)
    mean = np.r_[problem.start, np.zeros(2 * modes + 1)]  # a disc of radius 1 at the location
    sd = np.r_[1, 1, 0.5, 0.3 * np.repeat(np.arange(1.0, modes + 1), 2) ** -smoothness]
    weight = np.sqrt(2) / problem.sigma  # gives real and imaginary parts a noise of 1

    def residual(star):
        error = weight * (problem.predict(star) - problem.data.values)
        return np.r_[error.real, error.imag, (star - mean[: len(star)]) / sd[: len(star)]]

    def jacobian(star):
        slope = weight[:, None] * problem.jacobian(star)
        return np.vstack([slope.real, slope.imag, np.diag(1 / sd[: len(star)])])

    # The best of many discs, and then ever more modes, keeps clear of most local minima.
    discs = rng.normal(mean[:3], sd[:3], (settings.get("discs", 300), 3))
    misfits = np.linalg.norm(weight * (problem.predict_many(discs) - problem.data.values), axis=1)
    history, solves = [mean, np.r_[discs[np.nanargmin(misfits)], mean[3:]]], [0, problem.solves]
    for used in sorted({min(2, modes), modes}):
        size = 2 * used + 3
        fit = least_squares(residual, history[-1][:size], jacobian, x_scale=sd[:size], ftol=1e-4)
        history.append(np.r_[fit.x, mean[size:]])
        solves.append(problem.solves)
    covariance = np.linalg.inv(fit.jac.T @ fit.jac)
    return farshape.Estimate(
        history=np.array(history),
        history_solves=solves,
        ensemble=rng.multivariate_normal(fit.x, covariance, 200),
        stop_reason=fit.message,
    )


def backpropagation(data, x, y, settings):
    """A locator: send every wave back along its path, and add them all in phase."""
    speed = {wave: data.medium.speed(wave) for wave in {*data.wave, *data.incident_wave}}

    def wave_vector(waves, degrees):
        return data.omega / [speed[wave] for wave in waves] * np.exp(1j * np.radians(degrees))

    q = wave_vector(data.wave, data.observation_deg)
    q -= wave_vector(data.incident_wave, data.incident_deg)
    return abs(np.exp(1j * np.outer(y, q.imag)) * data.values @ np.exp(1j * np.outer(q.real, x)))


def phase_jitter(data, level, settings, rng):
    """A noise model: an error in each value's phase, of ``level`` radians."""
    return data.values * np.exp(1j * level * rng.standard_normal(len(data)))


def area_error(result, truth, settings):
    """A metric: the relative error of the area. Only a metric sees the true outlines."""

    def area(points):
        x, y = points.T
        return abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2

    found = sum(area(each.boundary) for each in result.obstacles)
    return abs(found / sum(map(area, truth)) - 1)
