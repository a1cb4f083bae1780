"""Points on and beside the places where a controller changes its mind."""

from collections.abc import Callable

import numpy as np

from benchmarks.random_models.hybrid import Floats

_SAMPLES, _BISECTIONS = 400, 54
_OFFSETS = np.log([1e-8, 1e-2])  # of the way between the two samples


def beside_changes(labels_at: Callable[[Floats], Floats], box: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Four points for each of up to `count` changes of label: the last on either side, and one beyond each.

    `labels_at` gives a row for each point, and `box` has the lower and the upper limits.
    """
    samples = rng.uniform(box[0], box[1], (_SAMPLES, box.shape[1]))
    labels = labels_at(samples)
    pairs = np.flatnonzero((labels[:-1] != labels[1:]).any(axis=1))
    # A rare label is as likely to be wrong as a common one, so each comes up once before any comes up again.
    firsts = pairs[np.unique(labels[pairs], axis=0, return_index=True)[1]]
    pairs = np.append(rng.permutation(firsts), np.setdiff1d(pairs, firsts))[:count]
    near, far = samples[pairs], samples[pairs + 1]
    steps = np.exp(rng.uniform(*_OFFSETS, (2, len(pairs), 1))) * (far - near)
    for _ in range(_BISECTIONS if len(pairs) else 0):
        middle = (near + far) / 2
        is_same = (labels_at(middle) == labels[pairs]).all(axis=1, keepdims=True)
        near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
    return np.asarray(np.vstack([near, far, near - steps[0], far + steps[1]]).clip(box[0], box[1]))
