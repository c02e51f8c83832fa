site_name: bayesalt
site_description: Accelerated life tests - fits, posteriors and test plans
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - app.md
  - tutorial.md
  - Guides:
      - data.md
      - models.md
      - laws.md
      - intervals.md
      - comparing.md
      - priors.md
      - degradation.md
      - modes.md
      - mixtures.md
      - lots.md
      - targets.md
      - field.md
      - plans.md
      - simulation.md
      - reports.md
      - saving.md
      - jobs.md
      - pymc.md
  - Worked studies:
      - studies/qualification.md
      - studies/oxide.md
      - studies/power_cycling.md
      - studies/fatigue.md
      - studies/insulation.md
      - studies/batteries.md
      - studies/warranty.md
  - Reference:
      - glossary.md
      - warnings.md
      - commands.md
      - api.md
      - limits.md
      - formulas.md
      - methods.md
      - architecture.md
  - Evidence:
      - validation.md
      - calibration.md
      - papers.md
      - speed.md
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
