"""The live page and the reports, in headless Chromium."""

import re
import signal
import time

import numpy as np
import pytest

from detune.stores import scenarios

pytestmark = pytest.mark.system

MARKUP = "<img src=x onerror=alert(1)><b>bold</b></script>"
RESONANCE = scenarios.text("resonance").replace("Starts on resonance", MARKUP)
# So that the state can be confirmed, the tone is strong enough to measure k, and order 1 lies below the band.
RESONANCE = RESONANCE.replace('"machine"\namplitude_nm = 3.5', '"motor"\namplitude_nm = 0.2')
RESONANCE = RESONANCE.replace("duration_s = 10", "duration_s = 300\nspeed_rpm = 600")
PATIENCE_MS = 90_000


@pytest.fixture(scope="module")
def browser():
    from tools.browser import chromium

    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """Fails if a script errs, markup runs, or anything is asked of another host."""
    page, wrongs = browser.new_page(), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: wrongs.append(error))
    page.on("dialog", lambda dialog: (wrongs.append(dialog.message), dialog.dismiss()))
    local = ("http://127.0.0.1:", "file:", "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(local) or wrongs.append(request.url))
    yield page
    assert page.locator("img, b").count() == 0
    page.close()
    assert wrongs == []


def shows(page, element, text):
    page.locator(element, has_text=text).first.wait_for()


def test_the_page_follows_a_retune_shows_a_fault_and_goes_stale_when_the_run_ends(page, launch, rig_file):
    fault = '[[scenario.fault]]\nkind = "tachometer"\ntime_s = 40'
    late = RESONANCE.replace("amplitude_nm = 0.2", "amplitude_nm = [[20, 0], [20, 0.2]]")
    run = launch("run", rig_file(late + fault), "--link", "sim", "--live")
    page.goto(run.stderr.readline())
    shows(page, "#length", "15.2 mm")
    shows(page, "#title", MARKUP)
    shows(page, "#banner.good", "supercritical")
    shows(page, "#length", re.compile(r"2[3-9]\."))  # r = 2 at 24.2 mm, and it may aim a little beyond
    shows(page, "#events", "retuning")
    assert page.locator(".plot .scatterlayer .js-line").count() >= 6
    shows(page, "#banner.bad", "tachometer")
    run.terminate()
    shows(page, "#banner.stale", "Stale")
    shows(page, "#banner.stale.bad", "tachometer")
    assert (page.locator("main.stale").count(), run.wait()) == (1, 1)


@pytest.mark.parametrize("framing", ["serial", "can"])
def test_the_page_goes_through_a_lost_link_and_a_latched_fault_to_its_reset(page, launch, rig_file, framing):
    jam = '[[scenario.fault]]\nkind = "jammed_screw"\ntime_s = 12'
    rig, token = rig_file(RESONANCE + jam), rig_file("secret\n", "token")
    emulator = launch("emulate", rig, "--link", framing)
    jammed = time.monotonic() + 15
    run = launch("run", rig, "--link", emulator.stdout.readline().strip(), "--token-file", token)
    page.goto(run.stderr.readline())
    shows(page, "#banner.good", "Safe")
    emulator.send_signal(signal.SIGSTOP)
    shows(page, "#banner.bad", "Link lost")
    shows(page, "main.stale #link", "lost")
    emulator.send_signal(signal.SIGCONT)
    shows(page, "main:not(.stale) #link", "up")

    page.click("#hold")
    shows(page, "#answer.refused", "token")
    page.fill("#token", "secret")
    page.click("#hold")
    shows(page, "#mode", "hold")
    shows(page, "#banner", "supercritical")
    time.sleep(max(jammed - time.monotonic(), 0))
    page.fill("#length_mm", "40")
    page.click("#manual")
    shows(page, "#banner.bad", "stall")
    shows(page, "#advice", "reset")
    assert page.locator("#meter").is_hidden()
    page.click("#reset")
    shows(page, "#banner:not(.bad)", "supercritical")  # and the move that jammed is not resumed


def test_markup_stays_text_in_reports(page, detune, rig_file, tmp_path):
    path = rig_file(RESONANCE.replace("duration_s = 300", "duration_s = 2"))
    times = np.arange(3000) / 1000
    table = np.column_stack((times, 100 + np.sin(200 * times)))
    np.savetxt(tmp_path / "a.csv", table, "%.6f", ",", header=f"time,{MARKUP}", comments="")
    for number, command in enumerate(
        [("simulate", path), *((name, tmp_path / "a.csv", "--speed", 2) for name in ("estimate", "identify"))]
    ):
        assert detune(*command, "--report", tmp_path / f"{number}.html").exit_code == 0
        page.goto((tmp_path / f"{number}.html").as_uri())
        page.locator(".scatterlayer .js-line").first.wait_for(state="attached")
        assert MARKUP[:25] in page.inner_text("body")
        buttons = [each.get_attribute("data-title") for each in page.locator(".modebar-btn").all()]
        assert buttons
        assert not [title for title in buttons if re.search("share|cloud|studio", title, re.IGNORECASE)]
        assert page.locator("img, b").count() == 0
