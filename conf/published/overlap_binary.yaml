paper: Zeng et al. (2021)
about: >-
  An outcome model fails where R's glm would warn. Efficiency and the variance ratio use the replicates in which
  unadjusted, ipw, lr and ow all succeeded; coverage uses all that the estimator has. SEs above 10 are left out.
runs:
  # Where arms are smallest, a few replicates can decide a variance, and 2,000 are too few to show how much it varies.
  longer: ["case=[c,d,g,h]", "n=[50,100]", reps=12000]
measures:
  relative_efficiency:
    errors_from: longer
    ours: var("unadjusted", among=["unadjusted", "ipw", "lr", "ow"]) / var(among=["unadjusted", "ipw", "lr", "ow"])
  variance_ratio:
    errors_from: longer
    ours: se(max_se=10, among=["unadjusted", "ipw", "lr", "ow"]) ** 2 / var(among=["unadjusted", "ipw", "lr", "ow"])
    as_published:
      ow: &ratio >-
        se(estimator + "_published", max_se=10, among=["unadjusted", "ipw", "lr", "ow"]) ** 2
        / var(among=["unadjusted", "ipw", "lr", "ow"])
      lr: *ratio
    slip: &slips
      ow: in ow's variance, the covariance of the two arm means has the opposite sign
      lr: in lr's delta method, the gradient sets z but leaves z times the centred covariates as observed
  coverage:
    ours: coverage(max_se=10)
    as_published: {ow: &coverage 'coverage(estimator + "_published", max_se=10)', lr: *coverage}
    slip: *slips
    their_se: sqrt(published * (1 - published) / with_se(max_se=10))
  failures_in_2000:
    ours: 2000 * failed(estimand="difference")
    their_se: sqrt(published * (1 - published / 2000))
