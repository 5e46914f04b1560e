import sparsenleq

project = "sparsenleq"
release = sparsenleq.__version__
extensions = ["myst_parser"]
html_theme = "furo"
myst_heading_anchors = 3
