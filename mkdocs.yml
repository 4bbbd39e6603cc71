site_name: pyexageostat
site_dir: build/manual
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here: index.md
  - Tutorial: tutorial.md
  - Guide:
      - choosing.md
      - classes.md
      - fitting.md
      - models.md
      - methods.md
      - gis.md
      - decisions.md
      - exageostatr.md
  - Running:
      - running.md
      - gpus.md
      - clusters.md
      - engines.md
      - deployments.md
  - Look-up:
      - api.md
      - files.md
      - performance.md
      - accuracy.md
      - experiments.md
      - references.md
  - architecture.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            heading_level: 3
            members: false
            inherited_members: [predictor, totals, next_sites, leave_one_out, cross_validate, predict_held_out, report, save]
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
