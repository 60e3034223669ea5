format: jb-book
root: book/index
parts:
  - caption: Findings
    chapters:
      - file: book/findings
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/bibliography
