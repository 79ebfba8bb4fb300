"""The structure of a harmonic regression: a polynomial trend and some components."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._solvers.arrays import Flags, Integers, Reals
from .curve import NYQUIST

_ROUNDING = 1e-14  # a harmonic this near the Nyquist frequency is at it


class Component(NamedTuple):
    """Tones at some `multiples` of one frequency, under one envelope. A lone tone has only 1.

    `damping` is None for a steady component. The caller may have `given` the component, which is
    then never dropped, and may also have `fixed` its frequency.
    """

    frequency: float
    multiples: tuple[int, ...] = (1,)
    damping: float | None = None
    given: bool = False
    fixed: bool = False

    @property
    def frequencies(self) -> Reals:
        frequencies = self.frequency * np.array(self.multiples)
        return np.where(abs(frequencies - NYQUIST) < _ROUNDING, NYQUIST, frequencies)

    def with_multiples(self, multiples: Iterable[int]) -> "Component":
        """The component with only these harmonics, and the highest fundamental that they share."""
        kept = sorted(map(int, multiples))
        common = math.gcd(*kept)
        return self._replace(
            frequency=self.frequency * common, multiples=tuple(k // common for k in kept)
        )


@dataclass(frozen=True)
class Model:
    """A trend of `terms` coefficients, and the components. Arrays have an entry for each tone."""

    terms: int
    components: tuple[Component, ...] = ()

    @cached_property
    def frequencies(self) -> Reals:
        return np.concatenate([np.empty(0), *(each.frequencies for each in self.components)])

    @cached_property
    def owners(self) -> Integers:
        """The index of each tone's component."""
        counts = [len(each.multiples) for each in self.components]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def multiples(self) -> Integers:
        return np.array([k for each in self.components for k in each.multiples], int)

    @cached_property
    def dampings(self) -> Reals:
        return np.array([each.damping or 0.0 for each in self.components])[self.owners]

    @property
    def fixed(self) -> Flags:
        return np.array([each.fixed for each in self.components], bool)[self.owners]

    @property
    def given(self) -> Flags:
        return np.array([each.given for each in self.components], bool)[self.owners]

    @property
    def size(self) -> int:
        return len(self.frequencies)

    @property
    def sought(self) -> int:
        """The number of tones that count towards `n_harmonics`."""
        return self.size - sum(each.fixed for each in self.components)

    @property
    def parameters(self) -> int:
        """The real parameters of the components."""
        own = sum((not each.fixed) + (each.damping is not None) for each in self.components)
        return 2 * self.size + own

    def changed(self, removed: Iterable[int] = (), added: Iterable[Component] = ()) -> "Model":
        """The model without the components at the indices `removed`, and with those `added`."""
        gone = set(removed)
        kept = (each for index, each in enumerate(self.components) if index not in gone)
        return replace(self, components=(*kept, *added))

    def with_tones(self, kept: Flags) -> "Model":
        """The model with only the tones that are marked."""
        components = [
            each.with_multiples(self.multiples[mine])
            for index, each in enumerate(self.components)
            if (mine := kept & (self.owners == index)).any()
        ]
        return replace(self, components=tuple(components))
