"""A Sphinx extension that writes the tables of fields.md from the OpenAPI document."""

import json
import re
from pathlib import Path

SPEC = Path(__file__).parents[1] / "openapi" / "openapi.json"
SCHEMAS = json.loads(SPEC.read_text())["components"]["schemas"]
CALLS = {
    "replay": ("ReplayRequest", "ReplayResult"),
    "study": ("StudyRequest", "StudyResult"),
    "forecast": ("ForecastRequest", "ForecastAnswer"),
    "setpoint": ("SetpointRequest", "SetpointAnswer"),
    "offer": ("OfferRequest", "OfferAnswer"),
    "capability": ("CapabilityRequest", "CapabilityAnswer"),
}


def link(name):
    return f"[{name}](#{name.lower()})"


def type_of(schema):
    if "$ref" in schema:
        return link(schema["$ref"].rpartition("/")[2])
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(type_of(each) for each in options if each.get("type") != "null")
    if values := [schema["const"]] if "const" in schema else schema.get("enum"):
        return ", ".join(f"`{value}`" for value in values)
    if "items" in schema:
        return f"array of {type_of(schema['items'])}"
    if isinstance(value := schema.get("additionalProperties"), dict):
        return f"{type_of(value)}, by name"
    return "time" if schema.get("format") == "date-time" else schema.get("type", "any")


def section(name):
    schema = SCHEMAS[name]
    lines = [f"## {name}", "", schema.get("description", ""), ""]
    if "properties" not in schema:
        return "\n".join([*lines, f"One of {type_of(schema)}."])
    lines += ["| Field | Type | Default | Meaning |", "|---|---|---|---|"]
    for field, about in schema["properties"].items():
        default = f"`{json.dumps(about['default'])}`" if "default" in about else ""
        meaning = " ".join(about.get("description", "").replace("|", r"\|").split())
        is_required = field in schema.get("required", ())
        lines.append(
            f"| `{field}` | {type_of(about)} | {'Required' if is_required else default} | {meaning} |"
        )
    return "\n".join(lines)


def tables():
    """The table of calls, and a section for each object that they lead to."""
    names = [name for pair in CALLS.values() for name in pair]
    for name in names:
        used = re.findall(r"#/components/schemas/(\w+)", json.dumps(SCHEMAS[name]))
        names += [each for each in dict.fromkeys(used) if each not in names]
    rows = [f"| `{call}` | {link(request)} | {link(result)} |" for call, (request, result) in CALLS.items()]
    calls = "\n".join(["| Call | Request | Result |", "|---|---|---|", *rows])
    return "\n\n".join([calls, *map(section, sorted(names))])


def fill(app, page, source):
    if page == "fields":
        app.env.note_dependency(str(SPEC))
        source[0] = source[0].replace("<!-- fields -->", tables())


def setup(app):
    app.connect("source-read", fill)
    return {"parallel_read_safe": True}
