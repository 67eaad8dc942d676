"""Which components a search may use, and how many of each."""

from dataclasses import dataclass

import numpy as np

from flexid.identify.fleet import Fleet
from flexid.identify.space import Space
from flexid.identify.storage_space import StorageSpace
from flexid.support.arrays import Bools, Ints


@dataclass(frozen=True)
class Quota:
    """At most `count` components from `spaces`, or with `exact` just that many."""

    spaces: tuple[Space, ...]
    count: int
    exact: bool = False


class Menu:
    def __init__(self, *quotas: Quota) -> None:
        self._quotas = quotas
        self.spaces = tuple(space for quota in quotas for space in quota.spaces)
        numbers = np.arange(len(quotas), dtype=np.intc)
        self.quota_of_kind = np.repeat(numbers, [len(quota.spaces) for quota in quotas])
        self.caps = np.array([quota.count for quota in quotas], dtype=np.intc)
        #: By kind: whether components are wanted however little they explain.
        self.required: Bools = np.array([q.exact for q in quotas], bool)[self.quota_of_kind]
        #: By kind: whether any may be used.
        self.offered: Bools = self.caps[self.quota_of_kind] > 0

    def empty(self) -> Fleet:
        return Fleet.empty(self.spaces)

    def with_storages(self, count: int) -> "Menu":
        """The same spaces, with any open-ended number of storages cut to `count`."""
        return Menu(
            *(
                Quota(quota.spaces, min(count, quota.count))
                if isinstance(quota.spaces[0], StorageSpace) and not quota.exact
                else quota
                for quota in self._quotas
            )
        )

    def has_room(self, fleet: Fleet, kind: int) -> bool:
        quota = self.quota_of_kind[kind]
        return bool(np.sum(self.quota_of_kind[fleet.kinds] == quota) < self.caps[quota])

    def missing(self, fleet: Fleet) -> Ints:
        """A kind for each component that the exact quotas still lack."""
        present = np.bincount(self.quota_of_kind[fleet.kinds], minlength=len(self.caps))
        first_kind = np.searchsorted(self.quota_of_kind, np.arange(len(self.caps)))
        lacking = np.maximum(self.caps - present, 0) * self.required[first_kind]
        return np.repeat(first_kind, lacking)
