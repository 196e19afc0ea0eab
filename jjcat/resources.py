"""Find the shipped SQL, surveys and packs, in a checkout and installed alike."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent


def shipped(folder: str, suffix: str) -> dict[str, Path]:
    """The files of a shipped folder by name, in order."""
    return {path.stem: path for path in sorted((_ROOT / folder).glob(f"*{suffix}"))}
