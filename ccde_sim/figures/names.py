"""What the curves, categories and panels of a sweep's charts are called."""

from collections.abc import Mapping, Sequence
from typing import Any

from ccde_sim.core.exact import number_text
from ccde_sim.figures.text import Maths, plain
from ccde_sim.results.results import Results
from ccde_sim.results.value_names import value_names
from ccde_sim.scenario.keys import key_label
from ccde_sim.scenario.scenario import Scenario


class Names:
    """`labels` are an author's texts for curves, which go before those of the scenario."""

    def __init__(self, scenario: Scenario, labels: Mapping[str, str] | None = None) -> None:
        self._values = {key: value_names(scenario, key) for key in (*scenario.grid, "policy")}
        self._own = {**scenario.figure.get("labels", {}), **(labels or {})}
        self._own_keys = (scenario.figure.get("curves", "policy"), scenario.figure.get("dashes"))
        self._given = set(labels or ())

    def value(self, key: str, value: Any) -> str:
        """A policy or a swept value alone."""
        if key == "policy" and value in self._own:
            return Maths(self._own[value])
        return self._values[key][value]

    def in_caption(self, policy: str) -> str:
        """A policy in plain text. As in the tables, a label with maths gives way to the name."""
        label = self._own.get(policy)
        return label if label and "$" not in label else self._values["policy"][policy]

    def setting(self, key: str, value: Any) -> str:
        """A key's value in words, such as "Packet size: 64 bytes"."""
        if key == "policy":
            return self.value(key, value)
        words, _, unit = key_label(key).partition(" (")
        unit = "" if isinstance(value, str) else unit.removesuffix(")")
        return f"{words}: {self.value(key, value)} {unit}".strip()

    def title(self, values: Mapping[str, Any]) -> str:
        """The values of several keys in words."""
        return joined([self.setting(key, value) for key, value in values.items()], "; ")

    def curve(self, values: Mapping[str, Any]) -> str:
        """The legend text of the curve for a swept value, and those swept in step with it."""
        key, value = next(iter(values.items()))
        name = number_text(value)
        if name in self._given or (name in self._own and key in self._own_keys):
            return Maths(self._own[name])
        return self.title(values)

    def policies(
        self, results: Results, places: Sequence[int], failures: bool = False
    ) -> dict[str, str]:
        """Each policy's name, marked if its rates were sampled, or if asked, if runs failed."""
        by_point = [results.statistics[place] for place in places]
        sampled = results.scenario.metrics.index("sampled")
        labels = {}
        for position, policy in enumerate(results.scenario.policies):
            words = [self.value("policy", policy)]
            if any(statistics.means.mean[position, sampled] > 0 for statistics in by_point):
                words.append("(sampled)")
            if failures and any(statistics.failed[position] for statistics in by_point):
                words.append("(some runs failed)")
            labels[policy] = joined(words)
        return labels


def joined(texts: Sequence[str], separator: str = " ") -> str:
    """Several texts as one, in which what was mathematics stays so, and nothing else becomes it."""
    if any(isinstance(text, Maths) for text in texts):
        return Maths(separator.join(map(plain, texts)))
    return separator.join(texts)
