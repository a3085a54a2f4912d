"""Running means and covariances at any fixed points."""

from collections.abc import Mapping

import numpy as np

from dycore.arrays import Fields


class Moments:
    """Which moments are kept. Their values are a dict: means by their field's name, and covariances by their own."""

    def __init__(self, of: Mapping[str, tuple[str, ...]]) -> None:
        """`of` has the field of each mean, and the two fields of each covariance."""
        self._of = of
        self.sampled = list(dict.fromkeys(name for fields in of.values() for name in fields))
        self.pairs: dict[str, tuple[str, ...]] = {name: fields for name, fields in of.items() if len(fields) == 2}
        self.names = [*self.sampled, *self.pairs]

    def fields_of(self, name: str) -> tuple[str, ...]:
        return self.pairs.get(name, (name,))

    def of_first(self, sample: Fields) -> Fields:
        means = {name: np.array(sample[name]) for name in self.sampled}
        return means | {name: np.zeros(np.broadcast(means[a], means[b]).shape) for name, (a, b) in self.pairs.items()}

    def updated(self, old: Fields, sample: Fields, share: float) -> Fields:
        """With a sample that has that share of the weight. This is West's (1979) update, which does not cancel."""
        departures = {name: sample[name] - old[name] for name in self.sampled if name in old}
        new: Fields = {name: old[name] + share * departure for name, departure in departures.items()}
        for name, (a, b) in self.pairs.items():
            if name in old:
                new[name] = (1 - share) * (old[name] + share * departures[a] * departures[b])
        return new

    def statistics(self, values: Fields) -> Fields:
        """The values by the statistics' names, as far as they are known."""
        keys = {name: name if name in self.pairs else self._of[name][0] for name in self._of}
        return {name: values[key] for name, key in keys.items() if key in values}
