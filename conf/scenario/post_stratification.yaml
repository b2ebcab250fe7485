_target_: simstudy.scenarios.post_stratification.post_stratification
level: 2.0
heterogeneity: 1.0
confounding: 0.0
