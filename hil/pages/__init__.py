"""The shell of every HTML report: one offline file, in which a user's text stays text.

write_page(path, "Title", [Section("Speed", [Text("..."), Plot("Latency", [trace], layout)])])
"""

from hil.pages.blocks import Cautions, Code, Figures, Grid, Html, Plot, Section, Text, Verdict
from hil.pages.page import COLOURS, plain, write_page

__all__ = [
    "COLOURS",
    "Cautions",
    "Code",
    "Figures",
    "Grid",
    "Html",
    "Plot",
    "Section",
    "Text",
    "Verdict",
    "plain",
    "write_page",
]
