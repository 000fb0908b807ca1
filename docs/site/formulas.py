"""A Sphinx extension that writes formulas as MathML, which a browser shows with no network."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging

_UNKNOWN_COMMAND = re.compile(r"\\[A-Za-z]+")  # the converter passes these through as text


def _mathml(latex: str, display: str, node: nodes.Element) -> str:
    try:
        mathml = convert(latex, display=display)
    except Exception as error:  # its errors share no base class
        fault, mathml = type(error).__name__, ""
    else:
        fault = ", ".join(_UNKNOWN_COMMAND.findall(mathml))
    if fault:
        logging.getLogger(__name__).warning(f"cannot typeset {latex}: {fault}", location=node)
    return mathml


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(_mathml(node.astext(), "inline", node))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    # MathML does not wrap, so a formula is cut where it has a wide space.
    parts = [_mathml(part, "block", node) for part in node.astext().split(r"\qquad")]
    writer.body.append(f'<div class="formulas">{"".join(parts)}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
