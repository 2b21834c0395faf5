"""The names that a release lets programs import, with their arguments.

To record them, in a checkout of the release: `PYTHONPATH=. python PATH/TO/public_names.py > names.txt`.
"""

import ast
import importlib
import inspect

MODULES = [
    *(f"controllers.{name}" for name in ("plant", "state", "strategies", "forecasting")),
    *(f"controllers.{name}" for name in ("setpoint", "capability")),
    *(f"service.{name}" for name in ("ingest", "analysis.replay", "analysis.studies", "app", "settings")),
]


def arguments_of(value):
    """The arguments of a function or class. An optional one ends in `=`, and `*` begins the keyword-only."""
    if fields := getattr(value, "model_fields", None) if inspect.isclass(value) else None:
        return ["*", *(name + "=" * (not field.is_required()) for name, field in fields.items())]
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return []
    arguments = []
    for each in inspect.signature(value.__init__ if _is_error(value) else value).parameters.values():
        if each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL) and "*" not in arguments:
            arguments.append("*")
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            arguments.append(each.name + "=" * (each.default is not each.empty))
    return arguments


def _is_error(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def _public_names(module):
    """Its `__all__`, or else what it defines and what it imports from its own package."""
    if hasattr(module, "__all__"):
        return module.__all__
    imported = {
        alias.asname or alias.name
        for node in ast.parse(inspect.getsource(module)).body
        if isinstance(node, ast.Import | ast.ImportFrom)
        and not getattr(node, "module", "").startswith(module.__name__)
        for alias in node.names
    }
    return [
        name
        for name, value in vars(module).items()
        if not (name.startswith("_") or name in imported or inspect.ismodule(value))
    ]


if __name__ == "__main__":
    for path in MODULES:
        module = importlib.import_module(f"firmpoint.{path}")
        for name in sorted(_public_names(module)):
            print(f"{module.__name__}:{name}", *arguments_of(getattr(module, name)))
