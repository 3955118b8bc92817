site_name: markov-mobility
site_description: Synthetic mobility trajectories from network-driven Markov dynamics
use_directory_urls: false # so that site/index.html opens from disk

nav:
  - Start: index.md
  - tutorial.md
  - Your place and data:
      - regions.md
      - zones.md
      - real-data.md
      - totals.md
      - files.md
      - fitting.md
  - The model:
      - model.md
      - residents.md
      - weeks.md
      - configuration.md
      - experiments.md
  - Results:
      - outputs.md
      - trips.md
      - measures.md
      - report.md
      - exports.md
      - privacy.md
  - Reference:
      - glossary.md
      - api.md
      - performance.md
      - architecture.md

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [scripts/real_defaults.py]
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_signature: false
            show_source: false
