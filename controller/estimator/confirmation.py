"""Whether measurement, and not only the formula, supports what the controller says about the band."""

from controller.datasheet import DataSheet
from controller.estimate import Estimate
from controller.estimator.excitation import Springs
from mechanics.drivetrain import BAND_EDGE
from vibration.lines import Analysis
from vibration.tuning import FITTED_ORDERS


def confirmed(
    sheet: DataSheet, estimate: Estimate, length: float, finest: tuple[Analysis, Springs] | None
) -> bool:
    """Every plausible stiffness leaves each tone on its side, and no order can hide in the band."""
    if finest and finest[0].bounds.anywhere:  # coarse counts can hide a tone at any frequency
        return False
    tones, formula = estimate.tones, sheet.springs(length).stiffness(estimate.torque)
    low, high = (
        sheet.drivetrain.natural_frequency(formula * factor) for factor in estimate.stiffness.plausible
    )
    edges = (low / BAND_EDGE, high / BAND_EDGE), (low * BAND_EDGE, high * BAND_EDGE)
    if not tones or any(start <= tone.frequency <= stop for tone in tones for start, stop in edges):
        return False
    if sheet.sensors.order_errors:  # calibration has parted the error from the vibration
        return True
    hiding = set(range(1, (FITTED_ORDERS if sheet.sensors.error else 1) + 1)) - {tone.order for tone in tones}
    return not any(low / BAND_EDGE < order * abs(estimate.speed) < high * BAND_EDGE for order in hiding)
