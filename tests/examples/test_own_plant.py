"""The loop around a four-mass model that openTorsion solves, judged by openTorsion's own modes."""

import math
import runpy
from pathlib import Path

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_plant.py"


def test_the_pump_is_taken_off_resonance_and_isolated():
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    model, result = example["model"], example["result"]

    def ratio(length):
        modes = example["assembly"](length).modal_analysis()[0]
        return example["FREQUENCY"] / min(mode for mode in modes if mode > 1)

    assert (result.ok, result.state) == (True, "supercritical")
    assert result.moves <= 2
    assert 0.95 < ratio(0.02) < 1.05
    assert math.sqrt(2) < ratio(model.length) < 3
    rigid = 2 * example["PULSATION"] * 0.02 / 0.17  # from peak to peak
    assert max(model.swings[-50:]) < 0.5 * rigid < max(model.swings) / 10
