"""The transform of two squared Gaussian factors, by solving its differential equations."""

import numpy as np
from scipy.integrate import solve_ivp

import dtc_jax as dtc


def solve(clocks, p, zeta, xi, tau, terminal=(0, 0, 0, 0, 0)):
    """a, and the coefficients of y², yz, z², y and z. All are NaN after an explosion."""
    c = clocks
    cross = c.cross_rho * c.sigma * c.intensity_sigma
    covariance = np.array([[c.sigma**2, cross], [cross, c.intensity_sigma**2]])
    level = np.array([c.kappa * c.theta, c.intensity_kappa * c.intensity_theta])
    drift = -np.diag([c.kappa, c.intensity_kappa]).astype(complex)
    drift[:, 0] += p * np.array([c.rho * c.sigma, c.intensity_rho * c.intensity_sigma])

    def slope(_, u):
        A, b = np.array([[u[1], u[2] / 2], [u[2] / 2, u[3]]]), u[4:]
        dA = np.diag([zeta, xi]) + A @ drift + drift.T @ A - 2 * A @ covariance @ A
        db = drift.T @ b + 2 * A @ (level - covariance @ b)
        da = level @ b + np.trace(covariance @ A) - b @ covariance @ b / 2
        return [da, dA[0, 0], 2 * dA[0, 1], dA[1, 1], *db]

    def explodes(_, u):
        return abs(u[1:4]).max() - 1e7 * (1 + abs(zeta) + abs(xi))

    explodes.terminal = True
    start = np.array([0, *terminal], complex)
    result = solve_ivp(slope, (0, tau), start, "DOP853", events=explodes, rtol=1e-12, atol=1e-14)
    return result.y[:, -1] if result.status == 0 else np.full(6, np.nan)


def log_laplace(clocks, p, zeta, xi, tau):
    y, z = clocks.vol, clocks.root_intensity
    return -solve(clocks, p, zeta, xi, tau) @ [1, y * y, y * z, z * z, y, z]


def random_clocks(rng):
    """Parameters well beyond what markets need. Each is often at an end of its range."""

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high))) * (rng.random() > 0.12)

    def correlation():
        return np.clip(rng.uniform(-1.15, 1.15), -1, 1)

    y = [spread(0.02, 1), spread(0.01, 15), spread(0.02, 1), spread(0.01, 2)]
    z = [spread(0.05, 3), spread(0.01, 15), spread(0.05, 3), spread(0.02, 4)]
    if rng.random() < 0.2:
        z[1] = y[1]
    rho, other = correlation(), correlation()
    cross = rho * other + correlation() * np.sqrt((1 - rho**2) * (1 - other**2))
    return dtc.SquaredGaussianClocks(*y, rho, *z, other, np.clip(cross, -1, 1))


def first_of(clocks):
    """The variance's clock alone."""
    return dtc.SquaredGaussianClock(
        clocks.vol, clocks.kappa, clocks.theta, clocks.sigma, clocks.rho
    )
