site_name: Rebatch
site_description: A rescheduling agent for multiproduct, multistage batch plants
site_dir: build/site
use_directory_urls: false # So that the pages can be opened as files, although search needs a server.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false # It would be loaded from the internet.
extra_css: [style.css]
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [agent]
          options:
            heading_level: 3
            show_root_toc_entry: false
            show_source: false
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            line_length: 100
            docstring_section_style: list
nav:
  - index.md
  - Tutorials:
      - tutorials/first-plan.md
      - tutorials/repair.md
      - tutorials/dairy.md
      - tutorials/brewery.md
      - tutorials/tablets.md
      - tutorials/live.md
  - How-to guides:
      - how-to/choose-settings.md
      - how-to/spreadsheets.md
      - how-to/write-a-recipe.md
      - how-to/plan-on-the-display.md
      - how-to/report-from-the-floor.md
      - how-to/simulate.md
      - how-to/connect.md
      - how-to/mqtt.md
      - how-to/deploy.md
      - how-to/alerts.md
      - how-to/add-a-rule.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/files.md
      - reference/b2mml.md
      - reference/display.md
      - reference/messages.md
      - reference/events.md
      - reference/decisions.md
      - reference/slips.md
      - reference/forecasts.md
      - reference/resources.md
      - reference/recipes.md
      - reference/materials.md
      - reference/model.md
      - reference/python.md
      - reference/http.md
      - reference/settings.md
      - reference/servers.md
      - reference/mqtt.md
      - reference/metrics.md
      - reference/limits.md
      - reference/benchmarks.md
  - Explanation:
      - explanation/results.md
      - explanation/delivery.md
      - explanation/solver.md
      - explanation/architecture.md
