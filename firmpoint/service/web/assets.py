"""The files that the console and the reports are made of."""

from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

STATIC = Path(str(files("firmpoint.service.web"))) / "static"

templates = Environment(
    loader=PackageLoader("firmpoint.service.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def static_text(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def plotly_script() -> str:
    """Read from Plotly's package without importing it, which is slow."""
    package = find_spec("plotly")
    assert package and package.origin, "plotly is a dependency"
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
