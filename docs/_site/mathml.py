"""Render TeX as MathML while building, so that the site needs no script and works offline."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def _write(translator, node):
    block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if block else "inline")
    for command in re.findall(r"\\[A-Za-z]+", mathml):
        logging.getLogger(__name__).warning("unknown TeX command %s", command, location=node)
    tag = "div" if block else "span"
    translator.body.append(f'<{tag} class="math">{mathml}</{tag}>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    return {"parallel_read_safe": True}
