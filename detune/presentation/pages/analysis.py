"""The page that `detune analyze --report` writes."""

from detune.presentation.pages import analysis_plots as plots
from detune.presentation.pages.campbell import campbell
from detune.presentation.pages.modes import mode_shapes, modes_against_length
from detune.presentation.pages.page import Section
from detune.presentation.text import quantities
from detune.presentation.text.analysis import paragraphs
from detune.work.design.judgement import Figures, Judgement
from mechanics.grid import GridCoupling


def report_sections(judgement: Judgement, figures: Figures) -> list[Section]:
    sections = [Section("Warnings", lines=figures["warnings"])] if figures["warnings"] else []
    sections += [Section(heading, facts=facts) for heading, facts in paragraphs(figures)]
    return sections + _plots(judgement)


def _plots(judgement: Judgement) -> list[Section]:
    point, after = judgement.point, judgement.best
    frequency = point.tone.frequency or point.natural_frequency
    if point.adjustable:
        figure = plots.stiffness_against_length(point.adjustable, point, after)
        sections = [Section("Stiffness against length", figure=figure)]
    else:
        sections = [Section("Torque against twist", figure=plots.torque_against_twist(point))]

    if point.drivetrain.is_a_line:
        if point.adjustable:
            sections.append(
                Section("Modes against length", figure=modes_against_length(point.adjustable, point))
            )
        sections.append(
            Section("Mode shapes, as set", "Shaft n joins the discs n and n + 1.", figure=mode_shapes(point))
        )

    note = (
        f"The damped steady state under ±{point.tone.amplitude:.4g} N·m on the {point.tone.side} side. "
        f"The dots are at {quantities.frequency(frequency)}"
        + ("." if point.tone.frequency else ": no frequency was given, so this is the worst one.")
    )
    if isinstance(point.coupling, GridCoupling):
        note += " Where friction locks the grid, it acts as a rigid coupling and the twist has no phase."
    heading = "Amplitude and phase" + (", before and after a retune" if after else "")
    sections.append(Section(heading, note, figure=plots.response_against_frequency(point, after, frequency)))

    note = (
        "Where an order's line is thick, it lies in the band of the coupling as set, and the speed is barred."
    )
    if not point.orders:
        note += " The file has no order, so order 1 is drawn as an example."
    sections.append(Section("Campbell diagram", note, figure=campbell(judgement)))

    if isinstance(point.coupling, GridCoupling):
        note = "Friction grows with the load, so an unloaded grid loses nothing."
        mean = abs(point.torque) or point.coupling.permissible_torque()
        if not point.torque:
            note += " The curves go up to the permissible torque instead."
        sections.append(Section("Friction in the grid", note, figure=plots.grid_cycles(point.coupling, mean)))
    return sections
