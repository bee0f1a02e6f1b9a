# These run the tools in .venv, so that they have the versions in requirements.lock, as in CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^agent/.*\.py$
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        files: ^agent/.*\.py$
        pass_filenames: false
      - id: docs
        name: mkdocs
        entry: .venv/bin/mkdocs build
        language: system
        files: ^(docs/|mkdocs\.yml)
        pass_filenames: false
