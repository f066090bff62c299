"""A user's own policy: any function from an estimate and the present length to a length."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from controller import reasons
from controller.decision import Decision
from controller.envelope import Outlook
from controller.estimate import Estimate


class OwnPolicy:
    """One that has raised, or has returned nonsense, is not called again. The screw then holds."""

    def __init__(self, choose: Callable[[Estimate, float], object], name: str) -> None:
        self._choose, self._name = choose, name
        self.failure: str | None = None

    def decide(self, outlook: Outlook) -> Decision:
        if self.failure is None:
            try:
                length = self._choose(outlook.estimate, outlook.length)
            except Exception as error:  # whatever it is, the springs must stay guarded
                self.failure = f"the policy {self._name} raised {error!r}"
            else:
                length = length.item() if isinstance(length, np.ndarray) and length.size == 1 else length
                coupling = outlook.forecast.coupling
                # A little beyond the range means its end. Far beyond it, the unit is wrong.
                if _is_number(length) and 0 <= (metres := float(length)) <= 10 * coupling.max_length:  # type: ignore[arg-type]
                    target = min(max(metres, coupling.min_length), coupling.max_length)
                    return reasons.chosen(outlook, target, self._name)
                self.failure = (
                    f"the policy {self._name} returned {length!r:.40}, which is no length in metres"
                )
        return reasons.chosen(outlook, outlook.length, f"holding, since {self.failure}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
