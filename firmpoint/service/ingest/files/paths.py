"""Files on this machine, as the bytes that an upload of them would be."""

import glob
import io
import zipfile
from collections.abc import Iterable
from pathlib import Path

from firmpoint.controllers.schema import InvalidInput


def read_paths(patterns: Iterable[str | Path], max_bytes: int, folder: Path = Path()) -> bytes:
    """The bytes of the file that `patterns` match in `folder`, or a zip of them all if they match several."""
    paths = list(dict.fromkeys(path for pattern in patterns for path in _matches(Path(pattern), folder)))
    try:
        if sum(path.stat().st_size for path in paths) > max_bytes:
            raise InvalidInput(f"is over {max_bytes:,} bytes: raise FIRMPOINT_MAX_UPLOAD_BYTES")
        if len(paths) == 1:
            return paths[0].read_bytes()
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for path in paths:
                archive.writestr(path.as_posix().replace("../", "").lstrip("/"), path.read_bytes())
        return packed.getvalue()
    except OSError as error:
        raise InvalidInput(f"cannot read {error.filename}: {error.strerror}") from None


def _matches(pattern: Path, folder: Path) -> list[Path]:
    named = folder / pattern.expanduser()
    matches = glob.glob(str(pattern.expanduser()), root_dir=folder)  # noqa: PTH207 (it may be absolute)
    return [named] if named.exists() or not matches else [folder / match for match in sorted(matches)]
