"""How long after a slider moves the page shows the new R0 and plot, in Chromium.

Each built-in model gets 30 moves of its first three sliders, to values that it has not seen. The
clock runs in the page, from the slider's event to the frame that holds the new numbers.
"""

import shutil
import statistics
import sys
import time
from pathlib import Path

from timing import print_table

import hepb

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "web"))
from workbench import SCREEN, chromium, serving

MOVES = 30
MOVE = """async (move) => {
  const slider = document.querySelectorAll("#sliders [type=range]");
  const one = slider[move % Math.min(3, slider.length)];
  const redrawn = () => new Promise((resolve) => {
    const watcher = new MutationObserver(() => { watcher.disconnect(); resolve(); });
    watcher.observe(document.getElementById("plots"), { childList: true });
  });
  const painted = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  one.value = Number(one.value) + (one.value > 0.8 * one.max ? -3 : 2) * one.step;
  const began = performance.now();
  one.dispatchEvent(new Event("input"));
  await redrawn();
  await painted();
  const plot = performance.now() - began;
  const r0 = document.getElementById("r0").innerText;
  if (!document.querySelector("#plots path") || !r0.includes("="))
    throw new Error("the page shows no result");
  if (!document.querySelector("#equilibria.stale")) return [plot, plot];
  await redrawn();
  await painted();
  return [plot, performance.now() - began];
}"""


def measure(page, name, states):
    page.select_option("#picker", name)
    page.wait_for_selector("#plots path")
    plots, verdicts = zip(*(page.evaluate(MOVE, move) for move in range(MOVES)), strict=True)
    slowest_tenth = statistics.quantiles(plots, n=10)[-1]
    return [name, states, statistics.median(plots), slowest_tenth, statistics.median(verdicts)]


def main():
    models = hepb.models()
    with chromium(shutil.which("chromium")) as browser:
        page = browser.new_page(viewport=SCREEN)
        began = time.perf_counter()
        with serving() as address:
            page.goto(address)
            page.wait_for_selector("#plots path")
            start = time.perf_counter() - began
            rows = [measure(page, name, len(model.states)) for name, model in models.items()]
    headers = ["R0 and plot, median (ms)", "90th percentile", "Verdict and equilibria, median"]
    print_table(["Model", "Compartments", *headers], rows)
    print(f"From `hepb app` to the first plot: {start:.1f} s")


if __name__ == "__main__":
    main()
