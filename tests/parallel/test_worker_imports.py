"""Every worker waits for its imports before its first replicate."""

import subprocess
import sys


def test_a_worker_does_not_import_xarray_or_pandas():
    script = "import sys, simstudy.parallel.worker; print(sorted({'xarray', 'pandas'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
