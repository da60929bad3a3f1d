import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
EXPECTED = {
    "01_fit_and_check.py": r"The pattern moves (9|1[0-4])\.\d m/s east",
    "02_two_winds_or_one.py": r"By AIC, M3 is best",
    "03_forecast.py": r"Chance of a rise between the two steps: \d+%",
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
@pytest.mark.end_to_end
def test_the_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / name))
    assert re.search(EXPECTED[name], capsys.readouterr().out)
