site_name: dtc-jax
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
hooks:
  - scripts/api_reference.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            show_source: false
            docstring_options:
              warnings: false
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
nav:
  - index.md
  - models.md
  - contracts.md
  - many-dates.md
  - term-structure.md
  - method.md
  - chains.md
  - calibration.md
  - risk.md
  - simulation.md
  - batches.md
  - plots.md
  - cli.md
  - performance.md
  - paper.md
  - names.md
  - extending.md
  - architecture.md
  - api.md
