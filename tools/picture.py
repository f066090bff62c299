"""`python -m tools.picture` takes the README's picture from a simulated run's report."""

from pathlib import Path
from tempfile import TemporaryDirectory

from detune import simulate
from tools.browser import chromium

PICTURE = Path(__file__).parents[1] / "docs" / "laboratory.png"


def main() -> None:
    with TemporaryDirectory() as folder, chromium() as browser:
        report = Path(folder, "report.html")
        simulate("laboratory", report=report)
        page = browser.new_page(viewport={"width": 900, "height": 900})
        page.goto(report.as_uri())
        layout = {"height": 720, "xaxis.range": [0, 4]}
        page.evaluate("layout => Plotly.relayout(document.querySelector('.js-plotly-plot'), layout)", layout)
        page.locator(".js-plotly-plot .main-svg").first.screenshot(path=PICTURE)


if __name__ == "__main__":
    main()
