"""How substitutes lower a safety stock."""

import numpy as np

from stocknorm.inventory.arrays import Floats, ratio


def family_variance(family_size: Floats) -> float:
    """(sum of N - 1) / C over the C components that have a family, which are those whose size is not NaN."""
    return float(ratio(np.nansum(family_size) - 1, np.count_nonzero(~np.isnan(family_size))))


def substitution_factor(substitutes: Floats, family_size: Floats) -> Floats:
    """Eq. 13 to 15 of Hernandez-Ruiz et al. (2016): exp(-n^2 / (2 variance)). It is 1 without a family.

    >>> substitution_factor(np.array([3.0, 6, 4, 6]), np.array([25.0, 30, 45, 60])).round(2).tolist()
    [0.89, 0.64, 0.82, 0.64]
    """
    factor = np.exp(-ratio(np.nan_to_num(substitutes) ** 2, 2 * family_variance(family_size)))
    return np.where(np.isnan(family_size), 1.0, factor)
