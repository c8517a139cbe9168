import re
import subprocess
import sys

import pytest

from tests.manual import own_warnings


@pytest.mark.pymc
def test_demo_reports_a_small_error_and_saves_a_picture(tmp_path):
    record = tmp_path / "warnings.txt"
    command = [
        sys.executable,
        own_warnings.__file__,
        record,
        "pymc_ridgebart.demo",
        "--draws",
        "100",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert record.read_text() == ""
    assert float(re.search(r"new patients: ([\d.]+)", done.stdout)[1]) < 0.05
    assert "r_hat" in done.stdout
    assert "..." not in done.stdout.split("RMSE")[1]
    assert done.stdout.rstrip().endswith("ridgebart_demo.png")
    assert (tmp_path / "ridgebart_demo.png").read_bytes().startswith(b"\x89PNG")
