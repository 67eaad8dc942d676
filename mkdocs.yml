site_name: flexid
site_description: Identify a physical model of a price-responsive load from prices and one meter
site_dir: build/site
# Pages link to .html files, so the site also opens straight from a folder.
use_directory_urls: false
exclude_docs: /tools/
hooks: [docs/tools/links.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The system's fonts, so that no page fetches any.
  font: false
  palette: { primary: blue grey, accent: deep orange }
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The source is read and never imported, so the site builds without a compiler.
          paths: [src]
          options:
            allow_inspection: false
            docstring_section_style: list
            docstring_options: { returns_named_value: false, returns_multiple_items: false }
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Overview: index.md
  - Learn:
      - Tutorial: tutorial.md
      - An EV fleet: example-vehicles.md
      - A building: example-building.md
      - The model: model.md
      - Glossary: glossary.md
  - Your data:
      - Input files: input.md
      - Formats: input-formats.md
      - Time: input-time.md
      - Meters: input-meters.md
  - Use:
      - Fitting: fitting.md
      - Forecasting: forecast.md
      - Comparing prices: compare.md
      - Backtesting: backtest.md
      - Reading a report: report.md
      - The command line: commands.md
      - Many meters: portfolio.md
      - Embedding: embedding.md
      - Platforms: platforms.md
  - Methods and evidence:
      - Real loads: real-loads.md
      - The algorithm: algorithm.md
      - The optimiser: optimizer.md
      - The paper: paper.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Python reference:
      - Reading and fitting: reference/fitting.md
      - Models: reference/models.md
      - Analysis: reference/analysis.md
      - Plots: reference/plots.md
      - The optimiser: reference/bayes.md
