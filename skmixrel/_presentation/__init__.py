"""The views of answers: text, JSON, a frame, a notebook's HTML, and the report.

None computes anything. The text and both kinds of HTML lay out the same sections.
"""

from skmixrel._presentation.data import as_dict, as_frame, keys_of
from skmixrel._presentation.pages import as_html, write_report
from skmixrel._presentation.pictures import write_plot
from skmixrel._presentation.risks import write_risks
from skmixrel._presentation.text import as_text

__all__ = [
    "as_dict",
    "as_frame",
    "as_html",
    "as_text",
    "keys_of",
    "write_plot",
    "write_report",
    "write_risks",
]
