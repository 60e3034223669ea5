format: jb-book
root: book/index
parts:
  - caption: Start here
    chapters:
      - file: notebooks/abbas2016_complex_systems
        title: The primer
  - caption: The four papers
    chapters:
      - file: notebooks/vaidyanathan2020_one_unit
        title: One linked unit (Vaidyanathan)
      - file: notebooks/yadavalli2017_warm_standby
        title: Three units and a shock (Yadavalli et al.)
      - file: notebooks/chandrasekar2013_dependent_pair
        title: A shared load (Chandrasekar and Sajesh)
      - file: notebooks/revathy_dependent_units
        title: Many dependent units (Revathy and Chandrasekar)
  - caption: The thesis (Abbas)
    chapters:
      - file: notebooks/abbas2016/ch2_vacations
      - file: notebooks/abbas2016/ch3_warm_standby
      - file: notebooks/abbas2016/ch4_priority_repair
      - file: notebooks/abbas2016/ch5_erlang_repair
      - file: notebooks/abbas2016/ch6_preparation_time
      - file: notebooks/abbas2016/ch7_imperfect_switch
  - caption: Guides
    chapters:
      - file: book/own_system
      - file: book/maintenance
      - file: book/own_data
      - file: book/own_formula
  - caption: Results
    chapters:
      - file: book/findings
        sections:
          - file: book/corrections/abbas2016
          - file: book/corrections/vaidyanathan2020
          - file: book/corrections/yadavalli2017
          - file: book/corrections/chandrasekar2013
          - file: book/corrections/revathy
      - file: book/checks
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/glossary
      - file: book/api
      - file: book/benchmarks
      - file: book/instructors
      - file: book/contributing
      - file: book/bibliography
