paper: Zhao and Ding (2022)
about: >-
  The data are synthetic: they share the real trial's size, covariate means and missingness patterns, and nothing else.
  The paper has no such simulation, so there is nothing to check.
