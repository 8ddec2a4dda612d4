# The manual. `./run mkdocs build --strict` writes it to site/, which opens from the disk too.
site_name: corhf
site_description: Ensemble data assimilation for problems that are not Gaussian
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The site loads nothing from other hosts.
  # With the headings in the left bar, the page is wide enough for 100 columns of code.
  features: [navigation.tabs, navigation.footer, toc.integrate, content.code.copy, search.highlight]
  palette:
    primary: blue grey
    accent: deep orange

extra_css: [assets/site.css]

extra:
  generator: false
  polyfills: [assets/iframe-worker.js] # In place of the copy that `offline` would fetch.

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members: false
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            line_length: 80
            docstring_section_style: list

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/install.md
      - tutorial/first-study.md
      - tutorial/one-analysis.md
      - tutorial/own-model.md
      - tutorial/own-data.md
  - How to:
      - how-to/assimilate.md
      - how-to/dense.md
      - how-to/notebook.md
      - how-to/configuration.md
      - how-to/own-data.md
      - how-to/own-models.md
      - how-to/external.md
      - how-to/parameters.md
      - how-to/read-results.md
      - how-to/no-truth.md
      - how-to/cluster.md
      - how-to/sst.md
      - how-to/fulda.md
      - how-to/cholera.md
      - how-to/veros.md
  - Reference:
      - reference/terms.md
      - reference/command-line.md
      - reference/keys.md
      - reference/filters.md
      - reference/models.md
      - reference/priors.md
      - reference/observations.md
      - reference/observation-formats.md
      - reference/likelihoods.md
      - reference/outputs.md
      - reference/python.md
      - reference/diagnostics.md
      - reference/plots.md
      - reference/classes.md
  - Method:
      - method/method.md
      - method/adaptive.md
      - method/learning.md
      - method/smoothers.md
      - method/illustrations.md
      - method/results.md
      - method/fields.md
      - method/records.md
      - method/performance.md
      - method/references.md
  - Development: development.md
