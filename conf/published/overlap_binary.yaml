paper: Zeng et al. (2021)
about: >-
  An outcome model fails where R's glm would warn. Efficiency and the variance ratio use the replicates in which
  unadjusted, ipw, lr and ow all succeeded; coverage uses all that the estimator has. SEs above 10 are left out.
runs:
  # An arm with no events can give a log ratio near -20, and one such replicate decides a variance. A run of 2,000 may
  # have none, so it cannot show how much the number varies. In cases c and d they come about once in 6,000.
  longer: ["case=[g,h]", "n=[50,100]", reps=12000]
  longest: ["case=[c,d]", n=50, reps=30000]
measures:
  relative_efficiency:
    errors_from: [longer, longest]
    ours: var("unadjusted", among=["unadjusted", "ipw", "lr", "ow"]) / var(among=["unadjusted", "ipw", "lr", "ow"])
  variance_ratio:
    errors_from: [longer, longest]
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
