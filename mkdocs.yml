site_name: groundhum
site_description: A real-time monitor for the ground under cities
site_dir: build/manual
use_directory_urls: false  # so that the pages also open straight from disk
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # web fonts would be fetched from the internet
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.sections, navigation.tabs]
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks/equations.py, docs/hooks/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks/docstrings.py]
            filters: ["!^_"]
            members_order: source
            preload_modules: [acquisition]  # for groundhum.InputError
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Getting started:
      - index.md
      - start/install.md
      - start/survey.md
      - start/watch.md
      - start/terms.md
  - How-to:
      - Survey a site:
          - how-to/plan-an-array.md
          - how-to/connect-sensors.md
          - how-to/check-a-survey.md
          - how-to/replay-files.md
          - how-to/measure-hv.md
          - how-to/process-shots.md
          - how-to/vs-profile.md
      - Other sources:
          - how-to/raspberry-shake.md
          - how-to/data-centre.md
          - how-to/watched-folder.md
          - how-to/fibre.md
          - how-to/build-a-node.md
      - Watch for change:
          - how-to/monitor-a-site.md
          - how-to/alerts.md
          - how-to/monitor-a-tunnel.md
          - how-to/on-call.md
          - how-to/leave-it-alone.md
          - how-to/check-an-alert.md
          - how-to/backtest.md
          - how-to/change-the-array.md
      - Use the results:
          - how-to/export.md
          - how-to/grafana.md
          - how-to/notebook.md
      - Set up and try out:
          - how-to/deploy.md
          - how-to/simulate.md
  - Methods:
      - methods/index.md
      - methods/gating.md
      - methods/correlations.md
      - methods/hv.md
      - methods/dispersion.md
      - methods/active-sources.md
      - methods/inversion.md
      - methods/sections-and-maps.md
      - methods/refraction.md
      - methods/reflection.md
      - methods/dvv.md
      - methods/textbook-dvv.md
      - methods/small-sites.md
      - methods/alerts.md
      - methods/zones.md
      - methods/seasons.md
      - methods/station-faults.md
      - methods/positions.md
      - Accuracy:
          - methods/accuracy/sites.md
          - methods/accuracy/gating.md
          - methods/accuracy/dispersion.md
          - methods/accuracy/scoreboard.md
          - methods/accuracy/alerts.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/input-files.md
      - reference/outputs.md
      - reference/verdict.md
      - reference/live-data.md
      - reference/failures.md
      - reference/http-api.md
      - reference/python.md
      - reference/processors.md
      - reference/speed.md
      - interface.md
      - architecture.md
      - reference/development.md
