paper: Zhao and Ding (2022)
version: We read an arXiv preprint, and not the journal's text, which may differ from it.
about: >-
  Table 2 counts the farmers with each pattern of missing covariates, and Table 3 gives the estimated effects. An
  estimator's label gives its regression, additive (fisher) or interacted (lin), and then its strategy: complete cases
  (cc), complete covariates (ccov), single imputation (imp) or missingness indicators (mim). Every adjusted fit is rank
  deficient. In all four interacted fits the estimate is then not identified, and has that status: it moves by about
  0.001 either way with the columns that are dropped, as from 0.118 to 0.120 for lin_mim. The printed values are those
  that R's column order gives, and no conclusion depends on that.
captions:
  table_3: The estimated effect on fertilizer use, with 95% intervals, for the estimators of the paper's Table 3.
measures:
  count: {ours: 'theory("pattern_count")'}
  estimate:
    ours: estimate()
    finding: &table On the real Kenya trial, we get the estimates, SEs and p-values of Table 3 to every printed digit.
  se: {ours: se(), finding: *table}
  p_value: {ours: p_value(), finding: *table}
