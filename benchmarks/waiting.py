"""What a user waits for besides a solve: a cold command, and a large report in a browser.

python -m benchmarks.waiting    # needs the git history, and Chromium on the PATH
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from playwright.sync_api import sync_playwright

import market
from tests.helpers import OFFLINE_FLAGS, ROOT

RELEASE, REPEATS = "d3386bc", 15


def command_seconds(source):
    started = perf_counter()
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "market", "clear", "feeder33-wind"]
    subprocess.run(command, cwd=source, env=environment, check=True, capture_output=True)
    return perf_counter() - started


def cold_command(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    # The first round compiles the modules.
    rounds = [[command_seconds(source) for source in (ROOT, folder)] for _ in range(REPEATS + 1)]
    now, then = map(median, zip(*rounds[1:], strict=True))
    print(f"market clear feeder33-wind: {now:.2f} s, {now / then:.2f} of {RELEASE}'s {then:.2f} s")


def large_report(folder):
    result, path, seconds = market.clear("case2869_pegase"), folder / "report.html", []
    started = perf_counter()
    result.report(path)
    written = perf_counter() - started
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE_FLAGS.split()
        )
        for _ in range(REPEATS):
            page, started = browser.new_page(), perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-drawn]")
            seconds.append(perf_counter() - started)
            page.close()
        browser.close()
    print(f"The 2,869-bus report: written in {written:.2f} s, drawn in {median(seconds):.2f} s")


if __name__ == "__main__":
    for measure in (large_report, cold_command):
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch))
