"""Every figure that the manual quotes. Run it on an idle machine, with the `benchmark` extra."""

import subprocess
import sys
from pathlib import Path

failed = False
for script in sorted(Path(__file__).parent.glob("*.py")):
    if script.stem not in ("all", "common", "peers"):
        print(f"\n== {script.name}", flush=True)
        failed |= subprocess.run([sys.executable, script], check=False).returncode != 0
sys.exit(failed)
