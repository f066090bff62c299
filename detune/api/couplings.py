"""`detune.analyze` and `detune.design`."""

import math
from collections.abc import Callable
from importlib import import_module

from detune.api import File
from detune.api.results import AnalysisResult, DesignResult
from detune.errors import InputError
from detune.presentation.text import design as words
from detune.presentation.text.analysis import paragraphs
from detune.stores.rigfile.changes import save_changes
from detune.stores.rigfile.loading import load_rig
from detune.stores.rigfile.saving import file_to_save_in
from detune.work.design import sizing
from detune.work.design.answer import answer
from detune.work.design.figures import figures
from detune.work.design.judgement import Judgement
from detune.work.design.operating_point import operating_point

_LIMIT = 1e9  # no rig needs more, and within it no formula overflows


def analyze(
    rig_file: File | None = None,
    *,
    length_mm: float | None = None,
    torque_nm: float | None = None,
    frequency_rad_s: float | None = None,
    pulse_s: float = 0.001,
) -> AnalysisResult:
    """What `detune analyze` does. With no `rig_file` it is the paper's rig."""
    lowest = {"torque_nm": -_LIMIT, "frequency_rad_s": 1e-3, "pulse_s": math.ulp(0.0)}
    for (name, least), value in zip(lowest.items(), (torque_nm, frequency_rad_s, pulse_s), strict=True):
        if value is not None and not least <= value <= _LIMIT:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} must be from {least:z.3f} to {_LIMIT:g}, not {value}.")
    rig = load_rig(rig_file)
    judgement = Judgement(operating_point(rig, length_mm, torque_nm, frequency_rad_s))
    found = figures(judgement, pulse_s)
    summary = [row for heading, facts in paragraphs(found) for row in ((heading, ""), *facts)]
    summary += [("Warning", warning) for warning in found["warnings"]]
    return AnalysisResult(
        found,
        f"Analysis of {rig.name}",
        summary,
        lambda: import_module("detune.presentation.pages.analysis").report_sections(judgement, found),
    )


def design(
    rig_file: File,
    *,
    adjustable: bool = False,
    save: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> DesignResult:
    """What `detune design` does. `adjustable` proposes that coupling even where a fixed one will do."""
    rig = load_rig(rig_file)
    save_in = file_to_save_in(str(rig_file)) if save else None
    sized = sizing.design(rig, progress, insist=adjustable)
    found = answer(sized)
    backup = save_changes(save_in, sized.offer.changes) if save_in and sized.offer else None
    return DesignResult(
        found | {"backup": backup and str(backup)},
        f"Design for {rig.file.scenario.title or rig.name}",
        words.verdict_facts(found) + (words.parts_facts(found[sized.verdict]) if sized.offer else []),
        lambda: import_module("detune.presentation.pages.design").report_sections(sized, found),
    )
