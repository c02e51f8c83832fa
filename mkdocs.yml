site_name: bayesalt
site_description: Accelerated life tests - fits, posteriors and test plans
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - app.md
  - tutorial.md
  - Guide:
      - data.md
      - models.md
      - laws.md
      - intervals.md
      - comparing.md
      - priors.md
      - pymc.md
      - degradation.md
      - modes.md
      - mixtures.md
      - lots.md
      - targets.md
      - plans.md
      - simulation.md
      - reports.md
      - saving.md
      - jobs.md
  - Worked studies:
      - studies/fatigue.md
      - studies/oxide.md
      - studies/batteries.md
  - Evidence:
      - validation.md
      - calibration.md
      - papers.md
      - speed.md
  - Reference:
      - glossary.md
      - limits.md
      - formulas.md
      - commands.md
      - api.md
      - architecture.md
exclude_docs: hooks.py
hooks: [docs/hooks.py]
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
            docstring_options:
              warnings: false
