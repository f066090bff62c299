"""The acceptance report of a commissioning."""

from pathlib import Path

from detune.presentation.pages.page import Section, write_page
from detune.presentation.pages.run import course
from detune.presentation.text.acceptance import facts, table
from detune.work.commissioning.acceptance import Acceptance
from detune.work.runs.replay import review


def write_acceptance_report(path: Path, found: Acceptance, log: Path) -> None:
    sections = [Section("Summary", facts=facts(found)), Section("Checks", table=table(found))]
    if log.exists() and (curves := review(log, rerun=False, draw=True)[1]):
        sections.append(course("The first minute in closed loop", curves))
    write_page(path, f"Acceptance report{' (rehearsal)' * found.rehearsal}: {found.title}", sections)
