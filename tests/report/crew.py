"""A simulated crew, which knows nothing but the words that it is given."""

import html
import re
from typing import NamedTuple

import numpy as np


class Work(NamedTuple):
    zero_trim: bool
    turned_deg: np.ndarray
    """By the controller's blade numbers, towards feather."""
    added_kg_m: np.ndarray


def printed(page):
    """The text of a page's work order."""
    section = page[page.index('<section class="work-order">') :]
    return html.unescape(" ".join(re.sub(r"<[^>]+>", " ", section).split()))


def follow(words, blades=3):
    turned, added = np.zeros(blades), np.zeros(blades)
    for blade, size, way in re.findall(r"blade (\d) by ([\d.]+)° towards (feather|stall)", words):
        turned[int(blade) - 1] += float(size) * (1 if way == "feather" else -1)
    for size, blade in re.findall(r"([\d,]+) kg·m to blade (\d)", words):
        added[int(blade) - 1] += float(size.replace(",", ""))
    return Work("Set the trim to zero" in words, turned, added)
