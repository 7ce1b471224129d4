version: "2"

run:
  build-tags: [lab]

linters:
  default: standard
  enable: [bodyclose, errorlint, misspell, revive, unconvert, unparam]
  settings:
    misspell:
      ignore-rules: [adn] # authentication domain name
    revive:
      rules:
        - name: exported
          arguments: [disableStutteringCheck]
  exclusions:
    presets: [std-error-handling]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
