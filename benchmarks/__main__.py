"""Run the benchmarks named on the command line, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

files = sorted(Path(__file__).parent.glob("[!_]*.py"))
runnable = [file.stem for file in files if '__name__ == "__main__"' in file.read_text()]
if unknown := set(sys.argv[1:]) - set(runnable):
    raise SystemExit(f"No benchmark named {', '.join(unknown)}. There are: {', '.join(runnable)}")

failed = []
for name in sys.argv[1:] or runnable:
    print(f"\n# {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
if failed:
    raise SystemExit(f"Failed: {', '.join(failed)}")
