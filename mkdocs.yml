site_name: asktell
strict: true
use_directory_urls: false  # so that the built site opens from the disk

theme:
  name: material
  font: false  # it would be fetched from the network
  features: [content.code.copy, navigation.sections]

markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
            docstring_options: { warn_unknown_params: false }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Walkthroughs:
      - walkthroughs/function.md
      - walkthroughs/simulator.md
      - walkthroughs/corners.md
      - walkthroughs/bench.md
      - walkthroughs/fit.md
      - walkthroughs/trade-off.md
      - walkthroughs/plugin.md
  - How to:
      - loop.md
      - spaces.md
      - objectives.md
      - formulas.md
      - cases.md
      - cheaper-runs.md
      - parallel.md
      - simulators.md
      - clusters.md
      - study-file.md
      - sweeps.md
      - reports.md
      - strategies.md
      - experiments.md
      - adapters.md
      - migrating.md
  - Reference:
      - glossary.md
      - combinations.md
      - command-line.md
      - toml.md
      - api.md
      - plugins.md
      - test-functions.md
      - file-format.md
      - benchmarks.md
      - speed.md
      - architecture.md
  - The papers' methods:
      - methods/index.md
      - methods/ipso.md
      - methods/pso-pio.md
      - methods/fidepso.md
      - methods/pso-i.md
      - methods/comparators.md
      - methods/asynchronous.md
      - methods/appendix.md
