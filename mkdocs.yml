site_name: qec_tn
site_description: Exact logical noise of quantum error-correcting codes
# The built pages open from disk, with no network. Only the search needs `mkdocs serve`.
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [style.css]

nav:
  - Start here:
      - A first calculation: index.md
      - Which job do I need?: jobs.md
      - Glossary: glossary.md
  - Guides:
      - codes.md
      - results.md
      - decoders.md
      - postselection.md
      - sweeps.md
      - scaling.md
      - sampling.md
      - truncation.md
      - concatenation.md
      - general.md
      - memory.md
      - circuits.md
      - gradients.md
      - metrics_and_plots.md
      - files.md
      - saving.md
      - other_tools.md
      - command_line.md
      - devices.md
  - Look up:
      - conventions.md
      - api.md
  - Background:
      - method.md
      - performance.md
      - paper.md
      - contributing.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.highlight:
      default_lang: text
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              # The prose of a "Returns" section is one item, however many lines it has.
              returns_multiple_items: false
              returns_named_value: false
            heading_level: 3
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            show_attribute_values: false
            show_labels: false
            show_overloads: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
