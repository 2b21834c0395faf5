"""Build the wheel, and install it into a new environment with no extras, at the lowest versions allowed.

Usage: python .ci/plain_install.py FOLDER. `tests/install` then runs every command there.
"""

import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
# Each release of pydantic names its own.
LEFT_TO_THE_RESOLVER = {"pydantic-core"}


def lowest_versions() -> dict[str, str]:
    """The lower bound of each dependency, and the usual pin of whatever those depend on."""
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    versions = dict(line.split("==") for line in lines if "==" in line)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        bounds = [each.version for each in requirement.specifier if each.operator in (">=", "==", "~=")]
        if not bounds:
            raise SystemExit(f"pyproject.toml gives {requirement.name} no lower bound.")
        versions[canonicalize_name(requirement.name)] = bounds[0]
    return {name: version for name, version in versions.items() if name not in LEFT_TO_THE_RESOLVER}


def run(*arguments: str | Path) -> None:
    """Run a module, and show its output only if it fails."""
    done = subprocess.run([sys.executable, "-m", *arguments], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stdout + done.stderr)


def main(folder: Path) -> None:
    venv.create(folder, clear=True, symlinks=True)
    with tempfile.TemporaryDirectory() as scratch:
        run("hatchling", "build", "--target", "wheel", "--directory", scratch)
        pins = Path(scratch, "lowest.txt")
        pins.write_text("".join(f"{name}=={version}\n" for name, version in lowest_versions().items()))
        install = ["install", "--no-compile", "--only-binary", ":all:", "--constraint", str(pins)]
        run("pip", "--python", folder / "bin" / "python", *install, *Path(scratch).glob("*.whl"))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
