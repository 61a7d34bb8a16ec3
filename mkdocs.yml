site_name: popweave
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
markdown_extensions: [tables, fenced_code]
nav:
  - index.md
  - Tasks: [tutorial.md, any-country.md, neighbourhoods.md, attributes.md, places.md, samples.md,
            populationsim.md, exports.md, evaluation.md, projection.md, virtual.md, clusters.md]
  - Importing: [japan.md, china.md, us.md]
  - Reference: [study.md, population.md, synthesis.md, api.md]
  - Evidence: [realism.md, projection-japan.md, performance.md]
  - Inside: [methods.md, architecture.md]
