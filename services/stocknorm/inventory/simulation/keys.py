"""The keys of random streams."""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from stocknorm.inventory.arrays import Ints


def hashed(texts: Sequence[str]) -> Ints:
    return np.frombuffer(b"".join(blake2b(text.encode(), digest_size=8).digest() for text in texts), "<i8").copy()
