paper: Zeng et al. (2021)
version: >-
  We read only the web appendix and the authors' code, and not the main text. The appendix proves Propositions 1 and 2
  without stating them, so we take their content from the proofs.
about: >-
  The estimators are inverse probability weighting (ipw), logistic regression (lr), augmented weighting (aipw) and
  overlap weighting (ow). The tables are compared on the authors' own data, which we rebuild from R's random stream; the
  figures are from data of our own. An outcome model fails where R's glm would warn. Efficiency and the variance ratio
  use the replicates in which unadjusted, ipw, lr and ow all succeeded, and coverage uses all that the estimator has.
  SEs above 10 are left out. The conclusions are about the estimators, so we judge each on all the replicates in which
  those that it compares succeeded, and those of section D.3 with the corrected variances. The paper gives no
  margin for "close", so we take the widest gaps that its tables print for ow: a coverage of 0.901, and variance ratios
  of 0.277 and 1.353. The next lowest printed ratio is 0.702.
captions:
  web_figure_1: >-
    Efficiency relative to the unadjusted estimator. The outcome's baseline probability is 0.5 in cases a and b, and 0.3
    in c and d. The outcome model is misspecified in b and d. Compare the paper's Web Figure 1.
  web_figure_2: >-
    Efficiency relative to the unadjusted estimator, with heterogeneous effects (e), 70% treated (f), and baseline
    probabilities of 0.2 (g) and 0.1 (h). Compare the paper's Web Figure 2.
runs:
  authors: [study=overlap_binary_r]
  authors_failures:
    - study=overlap_binary_r
    - case=[a,c,g,h]
    - n=[50,60,70,80,90,100,110,120,130,140,150,160,170,180,190,200]
    - estimators=[lr]
    - options.estimand=difference
  small: ["n=[50,100]", reps=10000, "estimators=[unadjusted,ipw,lr,aipw,ow]"]
  # The outcome model has a fit in at most a sixth of these replicates.
  smallest: ["case=[a,e]", n=50, reps=50000, "estimators=[unadjusted,ipw,lr,ow]"]
define:
  four: '["unadjusted", "ipw", "lr", "ow"]'
  variance_ratio: se(max_se=10) ** 2 / var()
measures:
  relative_efficiency:
    ours: var("unadjusted", among=four) / var(among=four)
    digits_from: [authors]
  variance_ratio:
    ours: se(max_se=10, among=four) ** 2 / var(among=four)
    digits_from: [authors]
    as_published:
      ow: &ratio se(estimator + "_published", max_se=10, among=four) ** 2 / var(among=four)
      lr: *ratio
    error: &errors
      ow: >-
        in the code for the variance of ow, the covariance of the two arm means has the opposite sign. The formula in
        the paper's Appendix B is right, and continuous outcomes are not affected
      lr: >-
        in the code for the delta method of lr, the gradient sets the treatment to 0 or 1, but leaves its products with
        the centred covariates at their observed values. The authors' later code has it right, and continuous outcomes
        are not affected
  coverage:
    ours: coverage(max_se=10)
    digits_from: [authors]
    as_published: {ow: &coverage 'coverage(estimator + "_published", max_se=10)', lr: *coverage}
    error: *errors
    their_se: sqrt(published * (1 - published) / with_se(max_se=10))
  failures_in_2000:
    ours: 2000 * failed(estimand="difference")
    digits_from: [authors_failures]
    their_se: sqrt(published * (1 - published / 2000))
claims:
  - source: D.2(i)
    item: from n = 100, adjustment most likely improves efficiency
    holds: &improves sd(among=["unadjusted"]) < sd("unadjusted", among=[estimator])
    each: {estimand: &estimands [difference, log_rr, log_or]}
    most_of: {case: &cases [a, b, c, d, e, f, g, h], n: [100, 200, 500], estimator: [ipw, lr, aipw, ow]}
  - source: D.2(i)
    item: with strong heterogeneity, it does so at n = 50
    holds: *improves
    each: {case: e, estimand: *estimands, estimator: [lr, ow]}
    run: smallest
  - source: D.2(ii)
    item: ow is uniformly more efficient than ipw in finite samples
    holds: sd("ow") < sd("ipw")
    each: {case: *cases, n: [50, 100], estimand: difference}
    run: small
    finding: >-
      With a binary outcome and 50 or 100 units, overlap weighting estimates the risk difference more precisely than
      inverse probability weighting does, in all eight cases.
  - source: D.2(ii)
    item: ow is uniformly more efficient than ipw in finite samples
    holds: sd("ow") < sd("ipw")
    each: {case: *cases, n: [50, 100], estimand: [log_rr, log_or]}
    run: small
    if_differs: >-
      With 50 units and a prevalence of 0.1, an arm has only a few events. Web Table 3 does favour ow here, but it rests
      on the 25 or so replicates in which lr also has a fit, and we use all in which the ratio is defined.
  - source: D.2(iii)
    item: with a common outcome and the right model, lr is slightly more efficient than ow
    holds: &slightly sd("lr", among=["ow"]) < sd("ow", among=["lr"])
    each: {case: a, n: 50, estimand: *estimands}
    run: smallest
  - source: D.2(iii)
    item: with a common outcome and the right model, lr is slightly more efficient than ow
    holds: *slightly
    each: {case: a, n: 100, estimand: *estimands}
    run: small
  - source: D.2(iii)
    item: lr fails more often as the outcome becomes rarer
    holds: failed("lr", case="a") < failed("lr", case="c") < failed("lr", case="g") < failed("lr", case="h")
    each: {n: [50, 100], estimand: difference}
    run: small
    finding: Logistic regression fails more often as the outcome becomes rarer.
  - source: D.2(iv)
    item: the efficiency of aipw is mainly that of its outcome model
    holds: sd("aipw", among=["lr", "aipw"]) / sd("lr", among=["lr", "aipw"]) == 1
    margin: 0.05
    each: {n: 100, estimand: *estimands}
    most_of: {case: *cases}
    run: small
  - source: D.3(i)
    item: the sandwich variances of ipw and aipw frequently underestimate the true variance
    holds: se(max_se=10) < sd()
    each: {estimator: [ipw, aipw], estimand: *estimands}
    most_of: &sizes {case: *cases, n: [50, 100]}
    run: small
  - source: D.3(ii)
    item: the variance of lr may have a large bias in small samples with rare outcomes
    holds: abs(variance_ratio - 1) > 0.353
    each: {n: 50, estimator: lr}
    any_of: {case: [g, h], estimand: *estimands}
    run: small
    quantity: the relative bias of the estimated variance of lr, without its sign,
  - source: D.3(iii)
    item: the variance of ow is always close to the true variance
    holds: &close 0.277 < variance_ratio < 1.353
    each: &small {estimator: ow, case: *cases, n: [50, 100], estimand: *estimands}
    run: small
    quantity: &ratio_of_ow the ratio of the estimated variance of ow to its empirical variance
  - source: D.3(iii)
    item: the variance of ow is always close to the true variance
    holds: *close
    each: &large {estimator: ow, case: *cases, n: [200, 500], estimand: *estimands}
    quantity: *ratio_of_ow
  - source: D.3(iii)
    item: the coverage of ow is close to nominal
    holds: &nominal coverage(max_se=10) == 0.95
    margin: 0.0495  # 0.901, with its rounding
    each: *small
    run: small
    if_differs: The printed coverages are higher, because the error in the sign of the covariance enlarges the variance.
  - source: D.3(iii)
    item: the coverage of ow is close to nominal
    holds: *nominal
    margin: 0.0495
    each: *large
  - source: D.3
    item: the coverage of ow is generally closer to nominal than that of ipw and aipw
    holds: abs(coverage("ow", max_se=10) - 0.95) - abs(coverage(than, max_se=10) - 0.95) < 0
    each: {than: [ipw, aipw], estimand: *estimands}
    most_of: *sizes
    run: small
    quantity: the distance of the coverage of ow from 0.95, less that of the other estimator,
checks:
  - item: with the sign corrected, the variance of ow is too small in small trials
    holds: variance_ratio < 1
    each: {case: [a, b, c, d], n: [50, 100], estimand: difference, estimator: ow}
    run: small
    quantity: *ratio_of_ow
    finding: >-
      With the sign in the code corrected, the variance of overlap weighting for the risk difference is too small with
      50 or 100 units in cases a to d, which the printed tables do not show. It stays within the range that the paper
      calls close.
  - item: unbiased
    holds: bias() / sd() == 0
    margin: 0.25
    each: {case: [a, e], n: 500, estimand: difference, estimator: &five [unadjusted, ipw, lr, aipw, ow]}
  - item: the SE estimates the SD
    holds: se() / sd() == 1
    margin: 0.2
    each: {case: a, n: 500, estimand: [difference, log_rr, log_or], estimator: *five}
  - item: the published variance leaves the estimate alone
    holds: rmse(estimator + "_published", minus=estimator) == 0
    each: &variants {case: a, n: 500, estimand: difference, estimator: [lr, ow]}
  - item: the published variance is near the right one where the outcome is common
    holds: se(estimator + "_published") / se() == 1
    margin: 0.2
    each: *variants
