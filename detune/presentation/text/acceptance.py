"""The acceptance report of a commissioning, in words."""

from detune.presentation.text.terminal import Facts
from detune.work.commissioning.acceptance import Acceptance


def facts(found: Acceptance) -> Facts:
    failed = ", ".join(check.check for check in found.checks if check.remedy)
    verdict = "Accepted: every check passed." if found.accepted else f"Not accepted: {failed}."
    rows = [("Verdict", verdict), ("Date", found.date), *found.rig.items()]
    if found.rehearsal:
        rows.insert(
            1, ("Rehearsal", "The machine and its operator were simulated. The rig file is unchanged.")
        )
    before, after = found.vibration_before_nm, found.vibration_after_nm
    if before is not None:
        words = f"{before:.3g} N·m rms in the coupling before and {after:.3g} after, by the fitted model"
        rows.append(("Vibration", words))
    elif found.finished:
        rows.append(("Vibration", "no tone was found at the working speed, or the coupling is fixed"))
    if not found.accepted:
        rows.append(("Next", "Do what the remedy says, and give the same command again."))
    return rows


def table(found: Acceptance) -> list[tuple[str, str, str]]:
    rows = [
        (
            check.check,
            "FAILED" if check.remedy else "passed",
            f"{check.found.rstrip('.')}. {check.remedy}" if check.remedy else check.found,
        )
        for check in found.checks
    ]
    return [("Check", "Verdict", "Figure"), *rows]
