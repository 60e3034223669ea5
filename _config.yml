title: Redundant systems, re-derived
author: The relnb authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", build, dist, "*.egg-info", relnb, tests]

execute:
  execute_notebooks: "off"  # `run.py refresh` stores the outputs, and `run.py test` checks them
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

latex:
  use_jupyterbook_latex: false

# `run.py book --repository URL` sets this, and adds the source and launch buttons.
repository:
  url: ""
  branch: main

sphinx:
  recursive_update: true
  local_extensions:
    book._ext.pages: .
  config:
    # Jupyter Book's own list, without Thebe, which calls outside servers.
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx-mathjax-offline
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinxcontrib.bibtex
      - book._ext.api
      - book._ext.cells
      - book._ext.downloads
      - book._ext.findings
      - book._ext.pages
    project: relnb
    language: en
    bibtex_bibfiles: [book/references.bib]
    bibtex_reference_style: author_year
    copybutton_exclude: .linenos, .gp, .go
    myst_heading_anchors: 4
    myst_dmath_double_inline: true
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_merge_streams: true
    add_module_names: false
    toc_object_entries_show_parents: hide
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context:
      default_mode: light
    html_theme_options:
      navbar_persistent: []  # a second search button keeps the phone menu from opening
      use_fullscreen_button: false
      show_toc_level: 1
