site_name: paleoflow
# The pages stay where a reader of the repository finds them.
docs_dir: .
site_dir: site
exclude_docs: |
  /*
  !/README.md
  !/docs/
  !/cluster/
  !/results/
  /results/records/
  *.py
  __pycache__/
  !/assets/
  !/search/
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
plugins: [search, same-dir]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Start:
      - README.md
      - docs/install.md
      - Tutorial: docs/tutorial.md
      - docs/upgrading.md
  - Ways to use it:
      - docs/app.md
      - R: docs/r.md
      - Python: docs/exploring.md
  - Your data:
      - docs/files.md
      - docs/names.md
      - docs/sites.md
      - docs/studies.md
  - Your results:
      - Models and warnings: docs/models.md
      - docs/checks.md
      - docs/dates.md
      - docs/time.md
      - Describing a core: docs/describe.md
      - docs/combine.md
      - docs/unlike.md
      - docs/figures.md
      - docs/export.md
  - The statistics:
      - docs/stack.md
      - docs/classical.md
      - docs/method.md
      - docs/chains.md
      - docs/lattice.md
      - docs/bibliography.md
  - Look up:
      - docs/reference.md
      - docs/notices.md
      - docs/running.md
      - cluster/README.md
      - docs/code.md
  - Measurements:
      - results/README.md
      - results/sequences.md
      - results/sites.md
      - results/stack.md
      - results/trials.md
      - results/through_time.md
      - results/dates.md
      - results/describe.md
      - results/field.md
      - results/many_cores.md
      - results/checks.md
      - results/paper.md
      - results/convergence.md
      - results/cores.md
      - results/names.md
      - results/reading.md
      - results/speed.md
      - results/resume.md
