import subprocess
import sys

from tests.helpers import ROOT

PROGRAM = """
import sys
from market.cli import main
sys.argv = ["market", "clear", "feeder33-wind"]
try:
    main()
except SystemExit as end:
    assert not end.code
loaded = ("scipy.stats.distributions", "scipy.optimize", "plotly", "jinja2", "xlsxwriter")
assert not [name for name in loaded if name in sys.modules] or "pounce" in sys.modules
import scipy.stats
from scipy.integrate import quad
print(scipy.stats.norm.cdf(0), quad(lambda x: 2 * x, 0, 1)[0])
"""


def test_a_clearing_imports_no_statistics_and_they_still_come_when_asked_for():
    run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True)
    assert run.stdout.splitlines()[-1] == "0.5 1.0", run.stderr
