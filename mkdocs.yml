# `make site` builds this. scripts/site_hooks.py lays the site out as the repository is, so paths start at its root.
site_name: simstudy
site_description: Monte Carlo studies of covariate adjustment in randomized experiments
site_dir: build/site
hooks: [scripts/site_hooks.py]
plugins:
  - search:
      separator: '[\s\-.,:()\[\]=]+'
  - offline

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey
    accent: blue
extra:
  generator: false

validation:
  nav: {omitted_files: warn}
  links: {absolute_links: warn, anchors: warn, unrecognized_links: warn}

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Home: README.md
  - Tutorials:
      - docs/tutorials/rerun-a-paper.md
      - docs/tutorials/reproduce-an-r-script.md
      - docs/tutorials/write-a-study.md
      - docs/tutorials/plan-a-trial.md
      - docs/tutorials/analyse-a-trial.md
  - Guides:
      - docs/studies.md
      - docs/any-study.md
      - docs/own-study.md
      - docs/extending.md
      - docs/fast-code.md
      - docs/planning.md
      - docs/real-trials.md
      - docs/data-files.md
      - docs/default-analysis.md
      - docs/event-times.md
      - docs/visits.md
      - docs/results.md
      - docs/figures.md
      - docs/reports.md
      - docs/scale.md
      - docs/clusters.md
      - docs/r-studies.md
      - docs/own-paper.md
  - Reference:
      - docs/estimators.md
      - Methods:
          - docs/methods/regression.md
          - docs/methods/weighting.md
          - docs/methods/binary.md
          - docs/methods/strata.md
          - docs/methods/rerandomization.md
          - docs/methods/survival.md
          - docs/methods/visits.md
      - docs/variances.md
      - docs/designs.md
      - docs/api.md
      - docs/bibliography.md
  - Project:
      - docs/reproduction.md
      - docs/performance.md
      - docs/upgrading.md
      - docs/architecture.md
