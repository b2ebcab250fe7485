paper: Luijken and Penning de Vries (2020)
version: >-
  We read the replication report of 11 November 2020 and its code, and not the text of Brookhart et al. (2006). The 110
  numbers are those of the report's Tables 1 and 2. We leave out its Table 3 and its figures, which take over 1,000 further
  conditions.
about: >-
  An exposure that is not randomized is adjusted for by a propensity score, as a spline or in quintiles. The score may
  include a confounder (x1), a predictor of the outcome alone (x2), and a predictor of the exposure alone (x3). We rebuild
  the report's own data from its seed for each replicate, so its numbers are compared digit for digit.
captions:
  lollipop: The bias and the empirical SE of the log rate ratio, by the adjustment and the variables in the score.
measures:
  bias_x10: {ours: 10 * bias()}
  variance_x10: {ours: 10 * var()}
  mse_x10: {ours: 10 * mse()}
  bias_x100: {ours: 100 * bias()}
  variance_x100: {ours: 100 * var()}
  mse_x100: {ours: 100 * mse()}
  c_statistic: {ours: mean("c_statistic")}
checks:
  - item: a predictor of the outcome lowers the variance
    holds: sd("spline_x1_x2") < sd("spline_x1")
    each: {n: [500, 2500]}
    finding: Adding a predictor of the outcome to the score makes the estimate more precise, though it is no confounder.
  - item: a predictor of the exposure alone raises the variance
    holds: sd("spline_x1_x3") > sd("spline_x1")
    each: {n: [500, 2500]}
    finding: Adding a predictor of the exposure alone makes it less precise.
  - item: a predictor of the exposure alone amplifies the bias from confounding
    holds: bias("spline_x3") > bias("crude")
    each: {n: [500, 2500]}
    finding: Without the confounder, adjusting for a predictor of the exposure alone is worse than not adjusting.
