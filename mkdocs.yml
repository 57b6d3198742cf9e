site_name: nestflow
site_dir: build/site
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # Web fonts would be fetched from another site.
  features: [navigation.sections, navigation.footer, content.code.copy]
plugins: [search]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Guides:
      - guides/funds.md
      - guides/rates.md
      - guides/schools.md
      - guides/genes.md
      - guides/schedule.md
      - reading.md
      - other-tools.md
  - Your data:
      - tutorial.md
      - init.md
      - formats.md
      - inputs.md
      - sources.md
  - Going further:
      - time.md
      - counts.md
      - adjusting.md
      - notebook.md
      - python.md
      - report.md
      - recipes.md
      - operations.md
      - runs.md
  - Reference:
      - study-file.md
      - commands.md
      - tables.md
      - api.md
      - CHANGELOG.md
  - Background:
      - method.md
      - comparators.md
      - simulation.md
      - benchmarks.md
      - architecture.md
