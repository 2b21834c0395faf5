"""Write openapi.json from the code: `python openapi/regenerate.py`."""

import json
from pathlib import Path

from firmpoint.service.app import create_app
from firmpoint.service.settings import Settings

if __name__ == "__main__":
    spec = create_app(Settings()).openapi()
    text = json.dumps(spec, indent=2, ensure_ascii=False) + "\n"
    Path(__file__).with_name("openapi.json").write_text(text, encoding="utf-8", newline="\n")
