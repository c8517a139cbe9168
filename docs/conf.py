import pymc_ridgebart

project = "pymc-ridgebart"
release = pymc_ridgebart.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build", "**/.ipynb_checkpoints"]
html_theme = "furo"
html_title = project
html_show_copyright = False

autodoc_typehints = "none"
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks are committed with their outputs.
numpydoc_show_class_members = False
