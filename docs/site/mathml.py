"""A Sphinx extension that writes formulas as MathML, by the converter in docutils.

Browsers draw MathML themselves, so the site needs no script from the network. And a formula that
cannot be read is a warning when the site is built.
"""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging

logger = logging.getLogger(__name__)

# Commands that docutils lacks, or spaces otherwise than TeX does.
SYNONYMS = {
    r"\lt": "<",
    r"\gt": ">",
    r"\dots": r"\ldots",
    r"\lbrace": r"\{",
    r"\rbrace": r"\}",
    r"\lvert": r"\left|",
    r"\rvert": r"\right|",
    r"\lVert": r"\left\|",
    r"\rVert": r"\right\|",
    r"\log": r"\,\log",
    r"\ln": r"\,\ln",
    r"\operatorname": r"\,\operatorname",
}

# Patterns in the MathML, and what makes a browser set them as TeX does.
SPACING = {
    "<mo>/</mo>": '<mo lspace="0" rspace="0">/</mo>',
    "<mo>([{}])</mo>": r'<mo stretchy="false">\1</mo>',
    r"<mo>&ApplyFunction;</mo>(?=\s*<m[ins])": '<mo rspace="0.17em">&ApplyFunction;</mo>',
}


def visit(writer, node):
    is_block = isinstance(node, nodes.math_block)
    formula = re.sub(r"\\[A-Za-z]+", lambda x: SYNONYMS.get(x[0], x[0]), node.astext().strip())
    try:
        markup = tex2mathml(formula, as_block=is_block)
    except MathError as error:
        logger.warning(f"{error}: {node.astext()}", location=node)
    else:
        for pattern, replacement in SPACING.items():
            markup = re.sub(pattern, replacement, markup)
        writer.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit, None), (visit, None))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
