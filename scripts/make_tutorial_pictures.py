"""Run the tutorials' Python, and write their pictures to docs/images.

python scripts/make_tutorial_pictures.py
"""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

from explorer import api, plots

DOCS = Path(__file__).resolve().parents[1] / "docs"


def run(page: str) -> dict[str, Any]:
    """The names that a tutorial's code defines."""
    text = (DOCS / "tutorials" / page).read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), names)
    return names


def save(name: str, thing: Any, **options: Any) -> None:
    path = DOCS / "images" / f"tutorial-{name}.png"
    plots.save(thing, path, **options)
    with Image.open(path) as picture:
        for_the_screen = picture.convert("RGB").reduce(2)
    for_the_screen.save(path, optimize=True)


if __name__ == "__main__":
    wind = run("match-the-wind.md")
    save("motion", wind["motion"])
    save("ellipse", wind["result"], motion=wind["motion"], width=130)
    notebook = run("notebook.md")
    save("fields", api.select(notebook["data"]))
    save("velocities", notebook["result"], width=130)
