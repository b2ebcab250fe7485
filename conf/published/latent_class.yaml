paper: Zhao, Ding and Li (2024)
about: '"About unbiased" is read as a bias of at most a tenth of the SD.'
claims:
  - item: about unbiased
    holds: -0.1 <= bias() / sd() <= 0.1
    each: {estimator: [unadjusted, ipw_ccov, ipw_imp, ipw_mim]}
  - item: ipw_mim is more precise
    holds: sd("ipw_mim") < sd(than)
    each: {than: [unadjusted, ipw_ccov, ipw_imp]}
