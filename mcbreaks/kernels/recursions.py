"""Linear and GARCH recursions, for simulated samples and for recursive bootstraps."""

import numpy as np

from mcbreaks.kernels.jit import kernel


@kernel
def recurse(values: np.ndarray, terms: np.ndarray, coefficients: np.ndarray, start: int) -> None:
    """Solve a triangular system of linear difference equations, in place.

    Parameters
    ----------
    values
        By [group, series, time, draw]. From ``start`` on they hold each equation's constant and
        error, and before it the initial values.
    terms
        By [term, 3]: the series that a term adds to, the one that it reads, and the lag. A term
        at lag 0 must come after those of the series that it reads.
    coefficients
        By [group, term, time], shared by the draws of a group.
    """
    for group in range(len(values)):
        for t in range(start, values.shape[2]):
            for n in range(len(terms)):
                target = values[group, terms[n, 0], t]
                source = values[group, terms[n, 1], t - terms[n, 2]]
                coefficient = coefficients[group, n, t]
                for draw in range(len(target)):
                    target[draw] += coefficient * source[draw]


@kernel
def garch(errors: np.ndarray, omega: np.ndarray, alpha: float, beta: float) -> None:
    """Scale innovations by [draw, time] in place, with h_t = ω_t + α e²_{t−1} + β h_{t−1}.

    The recursion starts from e₀ = 0 and the first regime's unconditional variance.
    """
    for draw in range(len(errors)):
        variance, error = omega[0] / (1 - alpha - beta), 0.0
        for t in range(errors.shape[1]):
            variance = omega[t] + alpha * error * error + beta * variance
            error = errors[draw, t] = errors[draw, t] * np.sqrt(variance)
