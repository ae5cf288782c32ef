"""How Sphinx builds the manual as a site: `make docs`."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import trimoire

project, release = "trimoire", trimoire.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["html_image"]
myst_fence_as_directive = ["math"]  # the form that GitHub renders too
myst_heading_anchors = 3
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"
html_title = f"trimoire {release}"
html_show_copyright = html_show_sphinx = False
html_math_renderer = "mathml"


def _write_equation(writer, node):
    """As MathML, which browsers draw without a script. An equation that does not parse stops the build."""
    equation = tex2mathml(node.astext(), as_block=(is_block := isinstance(node, nodes.math_block)))
    scrolling = f'<div style="overflow-x: auto; margin: 1em 0; padding: .3em 0">{equation}</div>'
    writer.body.append(scrolling if is_block else equation)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_write_equation, None), (_write_equation, None))
