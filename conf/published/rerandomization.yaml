paper: Li and Ding (2020)
about: >-
  Table 1 comes from one unpublished population, so it is judged against the spread over 30. In equation 12 the first
  quadratic form must take the covariance of w's residual on x, as it does in equation A12.
runs:
  # An SD varies by 2% between populations. Its Monte Carlo error, here 1%, must be well below that for the spread to show.
  populations: [populations=30, reps=5000]
measures:
  sampling_sd: {ours: sqrt(n) * sd(), run: populations}
  estimated_se: {ours: sqrt(n) * se(), run: populations}
claims:
  - item: adjustment helps when rho is 0.9
    holds: sd("lin", rho=0.9) < sd("unadjusted", rho=0.9)
    run: populations
  - item: adjustment hurts when rho is 0
    holds: sd("lin", rho=0) > sd("unadjusted", rho=0)
    run: populations
  - item: adjustment lowers the estimated SE
    holds: se("lin") < se("unadjusted")
    each: {rho: [0.9, 0]}
    run: populations
  - item: Theorem 1 gives the SD
    holds: sd() / theory() == 1
    each: {rho: [0.9, 0], estimator: [unadjusted, lin]}
