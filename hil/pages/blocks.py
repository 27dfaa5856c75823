"""What a page is made of. All text is escaped, apart from that of `Html`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Verdict:
    """The banner that a page opens with: green if `good`, red if not, and plain for None."""

    headline: str
    detail: str = ""
    good: bool | None = None


@dataclass(frozen=True)
class Cautions:
    """An amber panel: a label and a message for each. It is left out if there are none."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Figures:
    """A row of large figures, by label."""

    values: Mapping[str, Any]


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Code:
    """A command or a file to copy. With a `label`, it is folded away behind that."""

    text: str
    label: str = ""


@dataclass(frozen=True)
class Grid:
    """A table. Cells that are not text go through `number`."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Plot:
    """A plotly.js figure as plain dictionaries, which may hold NumPy arrays.

    Plotly reads tags in names and labels, so pass a user's text through `plain`. Plots with
    `on_time_axis` zoom together.
    """

    title: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any] = field(default_factory=dict)
    note: str = ""
    on_time_axis: bool = False


@dataclass(frozen=True)
class Html:
    """Our own markup, and the data that its script finds as JSON in the element before it."""

    markup: str
    data: Any = None


Block = Verdict | Cautions | Figures | Text | Code | Grid | Plot | Html


@dataclass(frozen=True)
class Section:
    title: str  # may be empty, as for the verdict
    blocks: Sequence[Block]
