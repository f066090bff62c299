"""`detune commission`: one checklist, from the link to the first minute in closed loop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from detune.errors import InputError
from detune.stores import progress as progress_file
from detune.stores.logs.parts import LogPlace
from detune.stores.progress import Check
from detune.stores.rigfile.changes import Changes, changed, save_changes
from detune.stores.rigfile.datasheet import data_sheet
from detune.stores.rigfile.loading import LoadedRig, load_rig, parse_rig
from detune.stores.rigfile.table import MM
from detune.work.commissioning import acceptance, encoders, stiffness
from detune.work.commissioning.acceptance import Acceptance
from detune.work.commissioning.operators import Operator, Task
from detune.work.device.connect import opened
from detune.work.device.doctor import examine, widening
from detune.work.device.manual import check_range, home
from detune.work.device.ticker import Halted, LinkLost, Ticker
from detune.work.runs.realtime import Run
from hal.rig import LinkError, Rig
from hal.sim import SimRig
from mechanics.adjustable import AdjustableCoupling

RUN_S = 60.0
STEPS = stiffness.Steps(None, None, 5, 5.0)
TRIES = 3  # of a step, if the link is lost in it
_LATER = "position", "twist zero", "accuracy", "widening"  # findings that the next steps change
_TASKS: dict[Task, str] = {
    "rest": "Stop the shaft.",
    "slow": "Take the load off, and hold a steady speed of about 60 % of the highest. Avoid a round figure.",
    "fast": "Raise the speed by half or more, and hold it.",
    "steps": "Run at the working speed, and step the load lightly every 2 or 3 s. The screw will move.",
    "work": "Run at the working speed and load. The controller will then be in charge for a minute.",
}


class Commissioning:
    """A rehearsal changes no rig file. `path` is the rig file's, beside which the progress is kept."""

    def __init__(
        self,
        rig: LoadedRig,
        path: Path | None,
        link: str,
        backend: Rig,
        operator: Operator,
        rehearsal: bool,
        say: Callable[[str], None],
    ) -> None:
        self._backend, self._operator, self._say = backend, operator, say
        self._save_in = None if rehearsal else path
        self._progress_path = progress_file.path_beside(path) if path else None
        self._progress = progress_file.resumed(self._progress_path, link, rig.text)
        self._rehearsal, self._rig = rehearsal, parse_rig(self._progress.text, rig.name)
        self._log: Path | None = None
        self._vibration: tuple[float, float] | None = None

    def carry_out(self, log: Path) -> Acceptance:
        """The closed loop is logged to `log`. It stops at a step without which the next cannot be taken."""
        steps = {
            "Check the link": self._check_link,
            "State the largest sudden torque": self._sudden_torque,
            "Home the screw": self._home,
            "Calibrate the encoders": self._calibrate,
            "Measure the stiffness": self._identify,
            "Close the loop": self._close_the_loop,
        }
        if not isinstance(data_sheet(self._rig).coupling, AdjustableCoupling):
            del steps["Home the screw"], steps["Measure the stiffness"]
        self._log, done, checks, finished = log, self._progress.done, [], False
        for number, (name, step) in enumerate(steps.items(), 1):
            self._say(f"{number}/{len(steps)} {name}{': done before' * (name in done)}")
            try:
                found = done.get(name) or self._tried(step)
            except (Halted, InputError, KeyboardInterrupt) as halt:
                checks.append(
                    Check(check=name.lower(), found="not finished", remedy=str(halt) or "Interrupted.")
                )
                break
            checks += found
            passed = not any(check.remedy for check in found)
            if passed and self._progress_path:
                done[name] = found
                progress_file.save(self._progress_path, self._progress)
            if not passed and step == self._check_link:
                break
        else:
            finished = True
        accepted = finished and not any(check.remedy for check in checks)
        if accepted and self._progress_path:
            self._progress_path.unlink(missing_ok=True)
        before, after = self._vibration or (None, None)
        return Acceptance(
            title=f"{self._rig.name} on {self._progress.link}",
            date=datetime.now().astimezone().isoformat(" ", "minutes"),
            rehearsal=self._rehearsal,
            finished=finished,
            accepted=accepted,
            rig=acceptance.described(data_sheet(self._rig)),
            checks=tuple(checks),
            vibration_before_nm=before,
            vibration_after_nm=after,
        )

    def _tried(self, step: Callable[[], list[Check]]) -> list[Check]:
        for _ in range(TRIES - 1):
            try:
                return step()
            except (LinkLost, LinkError):
                self._say("The link was lost, so this step starts again.")
        try:
            return step()
        except LinkError as error:
            raise Halted(str(error)) from None

    @contextmanager
    def _at(self, task: Task) -> Iterator[Ticker]:
        """The operator is asked first, since a device hangs up on a host that falls silent."""
        wait, sheet = self._operator.begin(task, _TASKS[task]), data_sheet(self._rig)
        with opened(self._backend, self._say) as device:
            ticker = Ticker(self._backend, device, sheet.tick)
            ticker.limit = limit if (limit := sheet.twist_limit(device.zeroed)).lengths else None
            ticker.listen(wait)
            yield ticker

    def _change(self, changes: Changes) -> None:
        if self._save_in:
            self._say(
                f"Saved in {self._save_in}. The file as it was is "
                f"{save_changes(self._save_in, changes).name}."
            )
            self._rig = load_rig(self._save_in)
            self._progress.original = self._rig.text
        else:
            self._rig = parse_rig(changed(self._rig.text, changes), self._rig.name)
        self._progress.text = self._rig.text

    def _check_link(self) -> list[Check]:
        if wait := self._operator.begin("rest", _TASKS["rest"]):
            with opened(self._backend) as device:
                Ticker(self._backend, device, data_sheet(self._rig).tick).listen(wait)
        found = examine(self._backend, self._rig)
        return [Check(**vars(finding)) for finding in found if finding.check not in _LATER]

    def _sudden_torque(self) -> list[Check]:
        stated = self._rig.file.drivetrain.peak_torque_nm
        torque = self._operator.figure(
            "The largest torque that can come suddenly, as from a clutch or a brake, in N·m", stated
        )
        if torque != stated:
            self._change({"drivetrain": {"peak_torque_nm": torque}})
        source = "the rig file states" if self._rehearsal else "stated by the operator"
        return [Check(check="sudden torque", found=f"{torque:g} N·m, as {source}")]

    def _home(self) -> list[Check]:
        sheet = data_sheet(self._rig)
        with self._at("rest") as ticker:
            check_range(self._backend, sheet)
            home(ticker, sheet)
        return [Check(check="homing", found=f"the screw is at {ticker.status.length / MM:.2f} mm")]

    def _calibrate(self) -> list[Check]:
        def next_speed() -> None:
            self._operator.begin("fast", _TASKS["fast"], confirm=False)

        with self._at("slow") as ticker:
            found = encoders.calibrate(
                ticker, data_sheet(self._rig), encoders.PATIENCE_S, self._say, next_speed
            )
        if not found.result.done:
            raise Halted(found.result.message)
        self._change({"calibration": dict(found.table)})
        return [*acceptance.of_calibration(found.result), Check(**vars(widening(data_sheet(self._rig))))]

    def _identify(self) -> list[Check]:
        stops = stiffness.planned_stops(data_sheet(self._rig), STEPS, self._rig.name)
        with self._at("steps") as ticker:
            found = stiffness.identify(ticker, self._rig, stops, STEPS.dwell_s, self._say, self._say)
        if found.halt:
            raise found.halt
        if found.result.done:
            self._change({"calibration": dict(found.table)})
        return acceptance.of_stiffness(found.result)

    def _close_the_loop(self) -> list[Check]:
        with self._at("work") as ticker:
            start = ticker.status.length
        run = Run(self._rig, self._rig.name)
        with run.logged(LogPlace(self._log) if self._log else None, self._progress.link):
            run.control(self._backend, RUN_S, realtime=not isinstance(self._backend, SimRig))
        if not (run.pacer and run.journal.last) or run.pacer.elapsed < RUN_S - 1:
            raise KeyboardInterrupt
        self._vibration = acceptance.vibration(run.sheet, run.journal.last, start)
        return acceptance.of_run(run.result(), run.sheet)
