format: jb-book
root: book/index
parts:
  - caption: Findings
    chapters:
      - file: book/findings
      - file: book/checks
  - caption: The five sources
    chapters:
      - file: notebooks/vaidyanathan2020_one_unit
      - file: notebooks/yadavalli2017_warm_standby
      - file: notebooks/chandrasekar2013_dependent_pair
      - file: notebooks/revathy_dependent_units
      - file: notebooks/abbas2016_complex_systems
        sections:
          - file: notebooks/abbas2016/ch2_vacations
          - file: notebooks/abbas2016/ch3_warm_standby
          - file: notebooks/abbas2016/ch4_priority_repair
          - file: notebooks/abbas2016/ch5_erlang_repair
          - file: notebooks/abbas2016/ch6_preparation_time
          - file: notebooks/abbas2016/ch7_imperfect_switch
  - caption: Guides
    chapters:
      - file: book/own_system
      - file: book/own_data
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/glossary
      - file: book/api
      - file: book/benchmarks
      - file: book/instructors
      - file: book/contributing
      - file: book/bibliography
