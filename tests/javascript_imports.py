"""The console's import rule, which `make lint` runs: no JavaScript modules import each other in a circle."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

STATIC = Path(__file__).resolve().parents[1] / "firmpoint/service/web/static"
RELATIVE_IMPORT = re.compile(r"""\b(?:from|import)\s*\(?["'](\.[^"']+)["']""")


def find_circle(folder):
    """The names of some modules under `folder` that import each other in a circle, or an empty list."""
    imports = {
        path: [(path.parent / name).resolve() for name in RELATIVE_IMPORT.findall(path.read_text("utf-8"))]
        for path in folder.rglob("*.js")
    }
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return [str(path.relative_to(folder)) for path in reversed(error.args[1])]
    return []


if __name__ == "__main__" and (circle := find_circle(STATIC)):
    sys.exit(f"These import each other in a circle: {' -> '.join(circle)}")
