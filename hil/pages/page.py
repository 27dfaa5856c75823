"""Rendering blocks into a file."""

import base64
import html
import importlib.util
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from hil.data.folder import replacing
from hil.pages.blocks import Section
from hil.wording import number

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d5d5d", "#7a4fbf")
_HERE = Path(__file__).parent


def write_page(path: Path, title: str, sections: Sequence[Section], subtitle: str = "") -> None:
    """Write a page. It takes the place of any file at `path` only once it is whole."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True
    )
    environment.filters |= {
        "number": number,
        "data": _as_json_value,
        "kind": lambda block: type(block).__name__,
    }
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    # Found without importing plotly, which would take longer than all the rest.
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    page = environment.get_template("page.html").generate(
        title=title,
        subtitle=subtitle,
        sections=[section for section in sections if section.blocks],
        colours=COLOURS,
        plotly=(Path(spec.origin).parent / "package_data/plotly.min.js").read_text("utf-8"),
    )
    with replacing(path) as file:
        file.writelines(part.encode(errors="replace") for part in page)


def plain(text: str) -> str:
    """Make a user's text safe as a name or a label inside a plot."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def _as_json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 1:
        kind = "f4" if value.dtype == np.float32 else "f8"  # plotly.js's form of a typed array
        return {"dtype": kind, "bdata": base64.b64encode(value.astype(f"<{kind}").data).decode()}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _as_json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
