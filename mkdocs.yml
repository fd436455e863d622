site_name: ecoplug
site_description: Published ecosystem models as plugins
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions: [tables, fenced_code, toc]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Guides:
      - your-data.md
      - Priors: priors.md
      - Fitting: fitting.md
      - Scenarios: scenarios.md
      - Comparison: comparison.md
      - Recovery: recovery.md
      - A cluster: cluster.md
      - cross-mapping.md
  - Models:
      - models/textbook.md
      - models/gompertz.md
      - models/age-structured.md
      - models/ecostate.md
      - models/distance-sampling.md
      - models/seasonal-web.md
      - models/surplus-production.md
      - recovery-results.md
      - recovery-ecostate.md
  - Your own model:
      - plugins/tutorial.md
      - plugins/functions.md
      - plugins/classes.md
      - plugins/interfaces.md
      - plugins/porting.md
  - Reference:
      - reference/commands.md
      - reference/analysis-file.md
      - reference/outputs.md
      - reference/api.md
      - architecture.md
      - benchmarks.md
