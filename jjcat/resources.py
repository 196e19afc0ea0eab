"""Find the shipped SQL, surveys and packs, in a checkout and installed alike."""

from pathlib import Path

PACKAGE = Path(__file__).parent
_ROOT = PACKAGE / "_data" if (PACKAGE / "_data").is_dir() else PACKAGE.parent
PRESETS = {path.stem: path for path in sorted((PACKAGE / "parameters" / "presets").glob("*.toml"))}
DEFAULT_PRESET = "milky-way"


def shipped(folder: str, suffix: str) -> dict[str, Path]:
    """The files of a shipped folder by name, in order."""
    return {path.stem: path for path in sorted((_ROOT / folder).glob(f"*{suffix}"))}
