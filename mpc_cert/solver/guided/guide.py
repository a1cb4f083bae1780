"""The guide: a tree of planes in theta, with a list of sequences at each leaf."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Guide:
    """The root is the first plane, or the only leaf. Planes act on (1, theta less its centre), and are exact in the
    solver's precision. A plane's `children` are for where it is not positive and where it is; -1 - k is the k-th leaf.

    `lists` has the leaves' sequences one after another, as tails of the first step. `distance` has one entry: how far a
    best plan was seen from where no row binds.
    """

    planes: Floats
    children: Ints
    list_start: Ints
    lists: Ints
    distance: Floats

    @staticmethod
    def of_one_list(sequences: Ints, n_theta: int) -> "Guide":
        no_children = np.zeros((0, 2), dtype=np.int64)
        return Guide(np.zeros((0, 1 + n_theta)), no_children, np.array([0, len(sequences)]), sequences, np.zeros(1))

    @property
    def lengths(self) -> Ints:
        return np.diff(self.list_start)

    @property
    def roots(self) -> Ints:
        """The first plane, if there is one."""
        return np.arange(min(len(self.planes), 1))

    @property
    def depth(self) -> int:
        return depth_of(self.children, self.roots)

    def list_of(self, leaf: int) -> Ints:
        return self.lists[self.list_start[leaf] : self.list_start[leaf + 1]]

    def leaves_at(self, centred: Floats) -> Ints:
        """The leaf of each row, with the sums in the order and the precision that the C has them in."""
        nodes, planes = np.full(len(centred), 0 if len(self.planes) else -1), self.planes.astype(centred.dtype)
        while (inner := nodes >= 0).any():
            values = planes[nodes[inner], 0]
            for column in range(centred.shape[1]):
                values = values + planes[nodes[inner], 1 + column] * centred[inner, column]
            nodes[inner] = self.children[nodes[inner], (values > 0).astype(np.int64)]
        return np.asarray(-1 - nodes)


def depth_of(children: Ints, roots: Ints) -> int:
    """The most planes on the way from one of these roots to a leaf."""
    depth = 0
    while len(roots := roots[roots >= 0]):
        depth, roots = depth + 1, children[roots].ravel()
    return depth
