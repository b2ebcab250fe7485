_target_: simstudy.scenarios.treatment_dependent_missingness.treatment_dependent_missingness
dependence: 1.5
effect: 0.5
