# The order of the site's pages. docs/README.md lists them for those who read the files.
root: README
defaults:
  titlesonly: true
subtrees:
  - caption: Getting started
    entries:
      - file: docs/install
      - file: docs/first-steps
      - file: docs/your-problem
      - file: docs/gallery
      - file: notebooks/README
        entries:
          - file: notebooks/01-the-problem
          - file: notebooks/02-making-it-dcp
          - file: notebooks/03-when-optimal-is-wrong
          - file: notebooks/04-duality-as-prices
          - file: notebooks/05-structure
          - file: notebooks/06-judge-your-own-policy
          - file: notebooks/07-certificates-for-any-model
          - file: notebooks/08-your-own-model
  - caption: How to
    entries:
      - file: docs/certify
      - file: docs/own-terms
      - file: docs/methods
      - file: docs/extensions
      - file: docs/combining
      - file: docs/verify
      - file: docs/groups
      - file: docs/learning
      - file: docs/plots
      - file: docs/export
      - file: docs/studies
  - caption: Theory
    entries:
      - file: docs/model
      - file: docs/models
      - file: docs/theory
      - file: docs/certificates
      - file: docs/rounding
      - file: docs/paper-claims
      - file: docs/errata
  - caption: Reference
    entries:
      - file: docs/api
        entries:
          - file: docs/site/api/solving
          - file: docs/site/api/verifying
          - file: docs/site/api/certifying
          - file: docs/site/api/files
          - file: docs/site/api/models
          - file: docs/site/api/gallery
          - file: docs/site/api/extensions
          - file: docs/site/api/insights
          - file: docs/site/api/plots
          - file: docs/site/api/gym
          - file: docs/site/api/errors
      - file: docs/commands
      - file: docs/files
      - file: docs/glossary
      - file: docs/benchmarks
        entries:
          - file: benchmarks/results/speed
          - file: benchmarks/results/scale
          - file: benchmarks/results/accuracy
          - file: benchmarks/results/rounding
          - file: benchmarks/results/reliability
          - file: benchmarks/results/certify
          - file: benchmarks/results/certify-speed
          - file: benchmarks/results/integers
          - file: benchmarks/results/proofs
          - file: benchmarks/results/cones
          - file: benchmarks/results/startup
          - file: benchmarks/results/overheads
          - file: benchmarks/results/episodes
          - file: benchmarks/results/reading
          - file: benchmarks/results/learning
          - file: benchmarks/results/extensions
          - file: benchmarks/results/features
          - file: benchmarks/results/shared-cpus
          - file: benchmarks/results/reproduce-stated/report
          - file: benchmarks/results/reproduce-fitted/report
          - file: benchmarks/results/bench/report
      - file: docs/layout
      - file: docs/README
        title: All pages
